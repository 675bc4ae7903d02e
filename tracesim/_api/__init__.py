"""The public functions and their results: thin faces on the studies, which the report can show."""
