"""A model as its file states it, and the marks that say what is unknown. Internal."""
