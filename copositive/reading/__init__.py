"""Read tables, matrices and problems from files as people save them."""
