"""Numerical simulations in their natural units, a module for each.

A module's `case()` returns the keyword arguments of `sbfgs_cli.minimize`. Its `TYPICAL` holds the
scales that an expert would give a peer; a calibration without one is scaled by its start.
"""
