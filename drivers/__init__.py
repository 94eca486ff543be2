"""Instrument drivers: links, the Instron controller, stages, cameras and the LES head."""

import logging

# Without a handler, Python would print the drivers' warnings in the middle of a command's output.
logging.getLogger(__name__).addHandler(logging.NullHandler())
