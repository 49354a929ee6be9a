"""The only code that calls Clarabel, SCS, HiGHS, MOSEK or CVXOPT. Its answers are proposals."""
