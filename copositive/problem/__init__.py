"""The sender's problem: its data, their validation, and the ways to state it."""
