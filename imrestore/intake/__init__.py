"""From the arrays and options that a user gives to measurements.

It checks them, simulates damage if asked, and settles only what is needed to state a forward model
at all: the axes, a mask, a measured PSF, DC, a trajectory's unit and delays, and the coil maps.
"""
