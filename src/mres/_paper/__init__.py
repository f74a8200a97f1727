"""The figures of the paper, recomputed."""
