"""The entry points of the engine: they check arguments and choose a rule."""
