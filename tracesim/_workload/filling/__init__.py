"""Invent the rows and cells that a trace lacks."""
