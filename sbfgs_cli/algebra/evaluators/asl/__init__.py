"""The evaluator that uses the AMPL Solver Library, through PyNumero. Internal."""
