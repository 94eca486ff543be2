"""Measuring and loading through a DAQ card, in its three set-ups.

`measuring` leaves the waves to the controller, `linked` plays them beside a link, and `alone`
plays them with none. Both of these play through `drive`, and all three read through `sampler`.
"""
