"""Fits to samples of a whole integrand."""
