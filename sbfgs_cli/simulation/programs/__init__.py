"""An outside program as the function of a simulation."""
