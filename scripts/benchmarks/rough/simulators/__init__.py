"""Tasks on other people's simulators, at their default tolerances.

A task's module has `NEEDS`, which is its simulator, and `problem()`.
"""
