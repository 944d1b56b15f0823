"""Functions that give only values: the calls that they take, and the solver's own time."""
