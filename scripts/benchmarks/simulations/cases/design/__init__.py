"""Design, control and inverse problems."""
