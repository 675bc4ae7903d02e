"""Time that passes with no queue: a network's latency, or a wait for a third party."""
