"""Which server made a log, and what work each request brought to it."""
