"""Monte Carlo at scattered points."""
