import gc
import shutil
import sys

import pytest

from lab.program import parse_program
from lab.run import run_program
from tests.conftest import QT_MISSING
from tests.gui import programs


class _WithoutQt(pytest.Module):
    def collect(self):
        pytest.skip(QT_MISSING)


def pytest_pycollect_makemodule(module_path, parent):
    """The test modules import Qt, so without it they are skipped unread."""
    return _WithoutQt.from_parent(parent, path=module_path) if QT_MISSING else None


@pytest.fixture
def open_window(qtbot, tmp_path):
    """Opens the application as often as it is called, on settings of this test's own."""
    from PySide6.QtCore import QCoreApplication, QEvent, QSettings

    from gui.app import THREAD_TURN
    from gui.preferences import Preferences
    from gui.window import Window

    windows, turn = [], sys.getswitchinterval()

    def open_(session=None):
        preferences = Preferences(tmp_path / "settings.ini")
        preferences.set("session_folder", str(tmp_path / "sessions"))
        preferences.set("folder", str(tmp_path))
        preferences.set("speed", 1e6)
        window = Window(preferences, session)
        windows.append(window)
        window.resize(1366, 700)
        window.show()
        window.activateWindow()
        qtbot.waitUntil(window.isActiveWindow)
        return window

    # Qt's file dialogs keep a history of their own.
    QSettings.setPath(QSettings.Format.NativeFormat, QSettings.Scope.UserScope, str(tmp_path))
    gc.disable()  # as in the application, Qt's objects are destroyed on this thread only
    sys.setswitchinterval(THREAD_TURN)
    yield open_
    for window in windows:
        window.shut_down()
        window.hide()
        window.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    sys.setswitchinterval(turn)
    gc.collect(0)
    gc.enable()


@pytest.fixture
def user(qtbot, open_window):
    from tests.gui.user import User

    return User(qtbot, open_window())


@pytest.fixture(scope="session")
def recorded_plate(tmp_path_factory):
    path = tmp_path_factory.mktemp("recorded") / "plate.h5"
    run_program(parse_program(programs.PLATE), out=path)
    return path


@pytest.fixture
def plate_session(recorded_plate, tmp_path):
    """A copy for each test, as what is drawn on a session is added to it."""
    return shutil.copyfile(recorded_plate, tmp_path / "plate.h5")
