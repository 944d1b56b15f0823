"""Cases held aside from tuning: measure on them, but choose no constant by them."""
