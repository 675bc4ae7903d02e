"""Rows as tables and captures, for users and for other tools."""
