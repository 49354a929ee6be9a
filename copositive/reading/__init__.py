"""Read tables and matrices from files as people save them.

There are three doors:

- a table: `columns.read_columns`, or `samples.read_samples` for the arrays of a problem
- a matrix: `matrices.read_matrix`
- a problem file or a plan file: `versioned.VersionedJson`

The other files serve these. `tables/` has the steps of `columns.py`.
"""
