"""Word of a test for those who are not at the rig: messages, a status page, and listeners.

Each is a subscriber that works on a thread of its own, so it can neither slow nor stop a test.
"""

from lab.notify.listener import Listener
from lab.notify.messages import Messenger
from lab.notify.settings import listeners_for as listeners_for
from lab.notify.status import StatusPage

__all__ = ["Listener", "Messenger", "StatusPage"]
