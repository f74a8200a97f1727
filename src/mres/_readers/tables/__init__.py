"""Delimited tables: of patches, of an interaction, or of samples."""
