"""Real systems in the loop: send a trace to one, or let the model stand in for one."""

from ._faces import Drive, Listener, drive, relay, serve

__all__ = ["Drive", "Listener", "drive", "relay", "serve"]
