"""A 16-bit multiplexed DAQ card, cabled to the simulated frame."""
