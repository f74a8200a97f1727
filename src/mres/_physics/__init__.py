"""Physical responses, each a thin client of the engine."""
