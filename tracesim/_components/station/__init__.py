"""A pool of servers with a queue."""
