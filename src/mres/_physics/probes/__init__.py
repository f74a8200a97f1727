"""Infrared, terahertz and tunnelling spectroscopies of a superconductor."""
