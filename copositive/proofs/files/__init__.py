"""The format of a stored certificate."""
