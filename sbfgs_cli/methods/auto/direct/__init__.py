"""One interior-point run on the true functions, as Ipopt makes it."""
