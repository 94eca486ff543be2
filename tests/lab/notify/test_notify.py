import json
import logging
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from lab.errors import InputError
from lab.events import Alarm, Cycle, Samples, Started, Stopped
from lab.notify import Listener, Messenger, StatusPage, messages
from lab.notify.settings import listeners_for
from lab.program import Program
from lab.rig import load_rig
from lab.rig.laboratory import describe_laboratory, overdue
from lab.rig.settings import parse_rig
from lab.run import run_program
from lab.session import Session

SECRET = "hunter2-token"
RIG = 'confirm = false\n[axial]\nresource = "sim"\n'
BAR = Program(
    name="SN <b>C45</b>",
    specimen={"name": "S1", "shape": "round", "diameter": "6 mm", "gauge_length": "12 mm"},
    blocks=[{"cycles": 5, "frequency": "5 Hz", "axial": {"amplitude": "3 kN"}}],
)
STARTED = Started(time=0, name="SN", date="", channels={"force": "N"}, specimen={"name": "S1"})


def cycle(number):
    return Cycle(time=number, number=number, block=0, start=number - 1, peaks={})


@pytest.fixture
def service(monkeypatch):
    """A service on loopback that keeps what is posted, and answers with its `code`."""
    pytest.importorskip("apprise")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(messages, "_PAUSES", (0.0,))

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            server.free.wait(30)
            self.send_response(server.code)
            self.end_headers()

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.posts, server.code, server.free = [], 200, threading.Event()
    server.free.set()
    server.address = f"json://lab:{SECRET}@127.0.0.1:{server.server_port}/{SECRET}"
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    yield server
    server.free.set()
    server.shutdown()
    server.server_close()


def test_messages_on_a_cycle_an_alarm_and_the_end(service):
    messenger = Messenger(service.address, cycles=[np.int64(2)])
    alarms = [
        Alarm(time=3, level="warning", source="oil", message=f"Oil at {t}.") for t in (60, 61)
    ]
    ending = Stopped(
        time=4, status="stopped", cause="x", reason="A limit.", cycles=3, safe_state="not confirmed"
    )
    for event in (STARTED, cycle(1), cycle(2), cycle(3), *alarms, ending):
        messenger(event)
    assert messenger.wait(60) and not messenger.failures
    said = "\n".join(post["message"] for post in service.posts)
    assert (said.count("Cycle"), said.count("Cycle 2"), said.count("Oil")) == (1, 1, 1)
    assert "A limit. THE STOP IS NOT CONFIRMED" in said
    assert service.posts[-1]["title"] == "S1 · SN: stopped after 3 cycles"


def test_a_hung_and_failing_service_harms_no_test_and_leaks_no_secret(service, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    service.code = 500
    service.free.clear()
    (tmp_path / "to.txt").write_text(f"# the night shift\n{service.address}\n")
    (tmp_path / "rig.toml").write_text(RIG + '[messages]\nfile = "to.txt"\non = ["start"]')
    rig = load_rig(tmp_path / "rig.toml")
    messenger = rig.messages.messenger(tmp_path)
    quiet = rig.model_copy(update={"messages": None})
    ending = run_program(BAR, quiet, out=tmp_path / "s.h5", subscribers=[messenger])
    assert (ending.status, ending.cycles, messenger.wait(0)) == ("finished", 5, False)
    service.free.set()
    assert messenger.wait(60)
    assert len(service.posts) == 2 and "address 1 (json)" in messenger.failures[0]
    with Session(tmp_path / "s.h5") as session:
        assert "to.txt" in session.started.rig
        kept = repr(list(session.events_of(Started, Alarm, Stopped)))
    assert SECRET not in kept + caplog.text + repr(messenger.failures)
    assert SECRET.encode() not in (tmp_path / "s.h5").read_bytes()


def test_the_end_does_not_wait_for_further_tries_at_a_dead_service(monkeypatch):
    pytest.importorskip("apprise")
    sent, tried = [], threading.Event()

    def courier(addresses, **message):
        if message:
            sent.append((addresses, message["body"]))
            tried.set()
        return [not message or "Broke" in message["body"] or one == "live" for one in addresses]

    monkeypatch.setattr(messages, "_courier", courier)
    monkeypatch.setattr(messages, "_PAUSES", (600.0,))
    messenger = Messenger(["live", "dead"], cycles=[1])
    messenger(cycle(1))
    assert tried.wait(30)
    messenger(Stopped(time=2, status="failed", cause="fracture", reason="Broke.", cycles=2))
    assert messenger.wait(30) and not messenger.failures
    assert [addresses for addresses, _ in sent] == [["live", "dead"]] * 2
    assert "Cycle 1 is done" in sent[1][1] and "Broke" in sent[1][1]


def test_a_bad_address_is_refused_unseen():
    pytest.importorskip("apprise")
    with pytest.raises(InputError, match="address 1") as unknown:
        Messenger(f"nosuch://{SECRET}@127.0.0.1")
    with pytest.raises(InputError, match="a file of their own") as misplaced:
        parse_rig(f'{RIG}[messages]\nto = ["json://{SECRET}@127.0.0.1"]')
    assert SECRET not in f"{unknown.value}{misplaced.value}"


@pytest.mark.parametrize(
    "left",
    [
        f'# [messages]\n# urls = ["json://127.0.0.1/{SECRET}"]',
        f'[messages]\nfile = "messages.txt"  # was https://me:{SECRET}@127.0.0.1',
    ],
)
def test_an_address_left_in_a_comment_reaches_no_session(tmp_path, left):
    with pytest.raises(InputError, match=r"line 5.*delete the comment") as refusal:
        run_program(BAR, parse_rig(RIG + left), out=tmp_path / "s.h5")
    assert SECRET not in str(refusal.value) and not list(tmp_path.iterdir())
    harmless = '# [messages]: see https://localhost/manual\n# port = "socket://127.0.0.1:9"'
    assert listeners_for(parse_rig(RIG + harmless)) == []


def test_a_listener_that_raises_or_lags_harms_no_test(tmp_path):
    free, seen = threading.Event(), []

    def clumsy(event):
        free.wait(60)
        seen.append(event)
        raise SystemExit

    listener = Listener(clumsy)
    assert run_program(BAR, out=tmp_path / "s.h5", subscribers=[listener]).status == "finished"
    for _ in range(500):
        listener(Samples(time=0, channels={}))
    free.set()
    assert listener.wait(60) and isinstance(listener.error, SystemExit) and listener.skipped >= 300
    assert [event.number for event in seen if isinstance(event, Cycle)] == [1, 2, 3, 4, 5]


def test_the_rig_file_keeps_a_status_page(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG + '[status]\nfolder = "shared"')
    run_program(BAR, tmp_path / "rig.toml", out=tmp_path / "s.h5")
    from lab.notify.listener import _finish_all

    _finish_all()
    status = json.loads((tmp_path / "shared/status.json").read_text(encoding="utf-8"))
    assert (status["status"], status["cycles"], status["simulated"]) == ("finished", 5, True)
    assert status["peaks"]["force"]["peak"] == pytest.approx(3000, rel=0.03)
    page = (tmp_path / "shared/status.html").read_text(encoding="utf-8")
    assert "SIMULATED S1 · SN &lt;b&gt;C45" in page and "Finished after 5 cycles" in page
    assert "<td>Block</td><td>1</td>" in page


def test_the_status_says_its_age_and_outlives_its_folder(tmp_path):
    page = StatusPage(tmp_path / "shared")
    page(STARTED)
    assert page.wait(60)
    status = json.loads(page.json.read_text(encoding="utf-8"))
    assert status["updated_unix_s"] == pytest.approx(page.json.stat().st_mtime, abs=60)
    assert f"updated = {status['updated_unix_s']}, staleAfter = 120" in page.page.read_text("utf-8")
    (tmp_path / "shared").rename(tmp_path / "gone")
    page(Stopped(time=1, status="failed", cause="fracture", reason="", cycles=1))
    assert page.wait(60) and "does not exist" in str(page.error)
    (tmp_path / "status.html").write_text("my own page")
    with pytest.raises(InputError, match="never overwritten"):
        StatusPage(tmp_path)


def test_an_overdue_calibration_is_named():
    listed = '[[calibrations]]\nchannel = "force"\ntransducer = "25 kN cell"\ndue = 2026-03-31'
    rig = parse_rig(f'{RIG}[laboratory]\nname = "Fatigue lab"\n{listed}')
    assert overdue(rig.calibrations, date(2026, 3, 31)) == []
    assert "before this test is over" in overdue(rig.calibrations, date(2026, 3, 30), 3e5)[0]
    (late,) = overdue(rig.calibrations, date(2026, 4, 2))
    assert "force (25 kN cell) is overdue by 2 days" in late
    kept = describe_laboratory(rig.laboratory, rig.calibrations, date(2026, 4, 2))
    assert (kept["name"], kept["calibrations"][0]["overdue"]) == ("Fatigue lab", True)
    with pytest.raises(InputError, match="year, month and day"):
        parse_rig(RIG + listed.replace("2026-03-31", '"31.03.2026"'))
