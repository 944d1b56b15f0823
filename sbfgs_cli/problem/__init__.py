"""Known algebra and unknown elements, joined by the chain rule. Internal."""
