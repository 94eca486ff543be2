"""Why a run ends, and how urgently."""

from enum import IntEnum

from drivers.errors import DeviceError, LinkError
from lab.events import Status


class Urgency(IntEnum):
    """What the machine is to do. A more urgent halt overtakes one that is under way."""

    FINISH_CYCLE = 1  # then unload
    UNLOAD = 2  # at once
    HOLD_POSITION = 3  # load control would run away
    HYDRAULICS_OFF = 4
    EMERGENCY = 5


class Halt(BaseException):
    """Not an Exception, so that no handler on its way out can take it for its own."""

    def __init__(self, status: Status, cause: str, reason: str, urgency: Urgency) -> None:
        super().__init__(reason)
        self.status: Status = status
        self.cause = cause
        self.reason = reason
        self.urgency = urgency


def finished(cause: str, reason: str) -> Halt:
    """The test is over with its specimen whole. `cause` is one word, and `reason` a sentence."""
    return Halt("finished", cause, reason, Urgency.FINISH_CYCLE)


def stopped(cause: str, reason: str, urgency: Urgency = Urgency.FINISH_CYCLE) -> Halt:
    """The test ends with no result, and can be resumed."""
    return Halt("stopped", cause, reason, urgency)


def failed(cause: str, reason: str) -> Halt:
    """The specimen has met a failure rule."""
    # Stopping part-way through a cycle costs nothing now, and may save the fracture surfaces.
    return Halt("failed", cause, reason, Urgency.UNLOAD)


def fractured(evidence: str) -> Halt:
    """The specimen has broken, as `evidence` says in a clause."""
    return Halt("failed", "fracture", f"The specimen broke: {evidence}.", Urgency.HOLD_POSITION)


def as_halt(error: BaseException) -> Halt:
    """The halt that any error calls for."""
    if isinstance(error, Halt):
        return error
    if isinstance(error, KeyboardInterrupt):
        return stopped("interrupt", "Interrupted by Ctrl-C or a termination signal.")
    if isinstance(error, DeviceError):
        cause = "link" if isinstance(error, LinkError) else "fault"
        reason = str(error)
        return stopped(cause, reason[:1].upper() + reason[1:], Urgency.UNLOAD)
    return stopped("error", f"An error in the software: {error!r}.", Urgency.UNLOAD)
