"""Real systems in the loop: send a trace to one, or let the model stand in for one."""
