"""Formats whose rows are nested records: JSON in its forms, and spreadsheets."""
