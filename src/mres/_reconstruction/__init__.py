"""From samples on a grid to functions between the samples."""
