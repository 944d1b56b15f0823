"""Users' functions of every kind, as boxes."""
