"""One run of a plan, and the tables that come from running it again."""
