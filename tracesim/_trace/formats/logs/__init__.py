"""Logs with a line of free text for each request."""
