"""The parts of a model. Each has settings, which users see, and compiled handlers, which the engine calls."""
