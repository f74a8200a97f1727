"""The integration methods, one class for each kind of grid and method."""
