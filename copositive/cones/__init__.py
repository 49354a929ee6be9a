"""The cones C^r and K^r, which approximate the copositive cone from inside."""
