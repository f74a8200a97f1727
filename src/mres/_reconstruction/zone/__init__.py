"""Levels and residues between the samples of a `Zone`."""
