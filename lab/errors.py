"""The errors that reach a user as one plain message."""

import re
from collections.abc import Mapping


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the remedy."""


def plain_errors() -> tuple[type[Exception], ...]:
    """The errors whose text is written for users, and is shown without a traceback."""
    from drivers.errors import DeviceError
    from fringe.errors import FringeError

    return InputError, FringeError, DeviceError, OSError


def reworded(message: str, names: Mapping[str, str]) -> str:
    """The `message`, with each `argument` in backticks replaced by its entry in `names`.

    The library names its own arguments. A command shows them as flags, and a form as its labels.
    """
    return re.sub(r"`(\w+)`", lambda found: names.get(found[1], found[0]), message)
