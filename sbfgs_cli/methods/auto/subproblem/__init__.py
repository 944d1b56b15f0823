"""Minimising the surrogate within the trust region."""
