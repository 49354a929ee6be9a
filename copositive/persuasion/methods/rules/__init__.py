"""Rules: schemes with a few signals, which also apply to states that were never seen."""
