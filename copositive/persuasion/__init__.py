"""`solve`, its result, and a file for each method."""
