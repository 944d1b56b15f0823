"""Finished calls, kept in an SQLite file. docs/long-simulations.md has the format."""
