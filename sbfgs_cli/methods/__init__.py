"""The optimisation methods. They see arrays and callables, never files. Internal."""
