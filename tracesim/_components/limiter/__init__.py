"""A rate limit."""
