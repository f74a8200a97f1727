"""The curves and surfaces on which a sheet takes one value."""
