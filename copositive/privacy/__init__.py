"""Release plans: share some columns of a table, and hide others."""
