"""Matrices of fixed pattern and their factorisations. Internal."""
