"""Running a program: the scheduler, guards and safe states, and the loaders behind them."""

import logging

from lab.run.amending import Amendment, amend, check_amendment
from lab.run.mounting import Jog, tare
from lab.run.run import Run, run_program
from lab.run.summary import StartSummary

# Alarms reach the user as events, and are not to be printed a second time.
logging.getLogger(__name__).addHandler(logging.NullHandler())

__all__ = [
    "Amendment",
    "Jog",
    "Run",
    "StartSummary",
    "amend",
    "check_amendment",
    "run_program",
    "tare",
]
