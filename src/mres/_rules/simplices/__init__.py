"""The methods on a `Zone` or a `Mesh`."""
