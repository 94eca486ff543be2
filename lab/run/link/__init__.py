"""Loading through the controller's own generators, over its link."""

from lab.run.link.loader import LinkLoader

__all__ = ["LinkLoader"]
