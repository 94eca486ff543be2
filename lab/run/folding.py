"""The former home of `wave`."""

from lab.run.waves import wave

__all__ = ["wave"]
