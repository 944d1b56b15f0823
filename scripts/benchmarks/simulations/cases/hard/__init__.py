"""Cases that a surrogate model can do much worse on than a plain linear or secant one."""
