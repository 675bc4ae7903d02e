"""From a format's raw columns to roles."""
