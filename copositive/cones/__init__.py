"""The two cones: membership, minimisation on the simplex, and the hierarchies C^r and K^r."""
