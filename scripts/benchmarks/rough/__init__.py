"""The benchmark on simulations that fail, jump, round their outputs or sample."""
