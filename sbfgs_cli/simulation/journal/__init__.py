"""Finished calls, kept in an SQLite file. docs/long-solves.md has the format."""
