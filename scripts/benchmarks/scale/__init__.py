"""Whole processes on large models, timed from outside."""
