"""Runs as tables: those that a solve makes, and those that the user already has."""
