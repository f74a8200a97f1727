"""The pairing interaction: the gap equation, vertex corrections and collective modes."""
