"""Edges, beyond which a simulation fails or jumps: learning them, and stepping along them."""
