"""A parallel machine with a batch scheduler."""
