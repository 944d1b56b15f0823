"""A Gaussian process for each box with few inputs, on its values and any gradients."""
