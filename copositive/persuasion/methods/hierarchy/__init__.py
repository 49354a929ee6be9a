"""The method that solves one level of a hierarchy of cones."""
