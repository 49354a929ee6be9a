"""The algorithms that look for a non-negative factor, one in each file."""
