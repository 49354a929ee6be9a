"""`solve`, the search that its methods share, and its result."""
