"""Parrilo's level 0 in low rank, in memory linear in the number of states.

With y_i = f_i - |L_i|^2, the matrix S(y) - L L' has no negative entry exactly when

    |L_i - L_j|^2  >=  d_ij  =  |a_i - a_j|^2 - |b_i - b_j|^2    for every pair of states.

So level 0 asks for the embedding L of least variance that keeps every pair far enough apart. Only
two or three pairs for each state are tight at the optimum, and their multipliers are the entries
of Xi off its diagonal. The modules here load numba, so they are imported on first use.
"""
