"""Nonconvex quadratic programs: level 0 on a box, and branching where it leaves a gap."""
