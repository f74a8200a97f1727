"""Levels and residues between the points of a `Mesh`."""
