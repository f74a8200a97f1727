"""Band structures, their responses and their Fermi surfaces."""
