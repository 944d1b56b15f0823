"""Values and exact derivatives of algebra, by ASL or by NumPy. Internal."""
