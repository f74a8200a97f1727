"""The result type, and how it is stored and drawn."""
