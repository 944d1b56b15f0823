"""Ipopt's options, so that a script written for Ipopt runs. See docs/reference.md."""
