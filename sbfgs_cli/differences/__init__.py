"""Finite differences. They know neither how a box is called, nor where scales come from."""
