"""Models of the elements, behind one protocol."""
