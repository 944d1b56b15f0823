"""`minimize`: from plain Python callables to a problem. Internal."""
