"""Functions between the samples of a `Loop` or an `Interval`."""
