"""The evaluator that needs only NumPy. Internal."""
