"""The errors that reach a user as one plain message."""

import re
from collections.abc import Mapping

# `fringe` imports nothing of the project, so the one class of bad input is defined there.
from fringe.errors import InputError as InputError


def plain_errors() -> tuple[type[Exception], ...]:
    """The errors whose text is written for users, and is shown without a traceback."""
    from drivers.errors import DeviceError

    return InputError, DeviceError, OSError


def reworded(message: str, names: Mapping[str, str]) -> str:
    """The `message`, with each `argument` in backticks replaced by its entry in `names`.

    The library names its own arguments. A command shows them as flags, and a form as its labels.
    """
    return re.sub(r"`(\w+)`", lambda found: names.get(found[1], found[0]), message)
