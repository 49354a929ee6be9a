"""The best encoder for a given channel, and a bound on it."""
