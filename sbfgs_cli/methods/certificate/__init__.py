"""The proof of a success. It works from true runs; the search only suggests where to make them."""
