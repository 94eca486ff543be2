"""What can go wrong between the computer and an instrument."""


class DeviceError(Exception):
    """An instrument cannot do what was asked. The message names it, the cause and the remedy."""


class LinkError(DeviceError):
    """The link cannot be opened, or has gone."""


class LinkTimeout(LinkError):
    """No reply came in time. It may still come, so the link is out of step."""


class UnansweredQuery(LinkError):
    """The instrument answers other queries, but gives nothing, or nonsense, to this one."""
