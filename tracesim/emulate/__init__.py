"""Real systems in the loop: send a trace to one, or let the model stand in for one. See docs/emulation.md."""

from .._emulation.drive import Drive, drive
from .._emulation.listener import Listener
from .._emulation.relay import relay
from .._emulation.serve import serve

__all__ = ["Drive", "Listener", "drive", "relay", "serve"]
