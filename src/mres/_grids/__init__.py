"""Where the samples lie."""
