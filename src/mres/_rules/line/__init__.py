"""The methods on a `Loop` or an `Interval`."""
