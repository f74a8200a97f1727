"""From functions on a grid to a density over the level, and from that to the integral."""
