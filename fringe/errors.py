"""The errors that this package raises for input it cannot use."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class FringeError(InputError):
    """Frames, maps or settings that cannot be analysed. The message names the cause and remedy."""


class FringeWarning(UserWarning):
    """A result was found, but should be doubted. The message names the cause."""
