"""Fit the rule of a plan, measure it, and prove how much any rule could keep."""
