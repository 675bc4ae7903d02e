"""The checks on a model before it is trusted."""
