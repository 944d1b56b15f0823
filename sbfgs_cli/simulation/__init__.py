"""Black boxes, and the one gateway through which they are called. Internal."""
