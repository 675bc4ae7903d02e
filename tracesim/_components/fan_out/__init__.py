"""Fan-out: a job sends a copy of itself down each branch, and waits for all of them or for the first."""
