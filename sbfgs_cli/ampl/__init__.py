"""AMPL's file formats and calling conventions. Internal."""
