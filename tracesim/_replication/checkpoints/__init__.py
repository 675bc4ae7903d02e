"""A run's state in a file, to go on from."""
