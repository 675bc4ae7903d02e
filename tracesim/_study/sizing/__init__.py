"""How many do I need? From a log to the system that made it, and on to the sizes that meet the objectives."""
