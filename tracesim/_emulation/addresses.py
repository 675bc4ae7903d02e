"""Where traffic may go, and where it may come from."""

import ipaddress
import re
import socket
from typing import NamedTuple

from .._base.errors import ModelError, printable, quoted

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def target(text: object, allow_remote: bool, usual_port: int | None = None) -> Address:
    """From `host:port`, or a port alone. It is judged by its spelling, so a refusal asks no name server."""
    spelt = f"{LOOPBACK}:{text}" if str(text).isdecimal() and not usual_port else str(text)
    match = re.fullmatch(r"(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", spelt.lower(), re.ASCII)
    port = int(match[3] or usual_port or 0) if match else 0
    if not match or not 0 < port < 65536:
        raise ModelError(
            f"{quoted(text)} is not a host and a port. Write it like 127.0.0.1:8000, with no user or {{column}}."
        )
    host = match[1] or match[2]
    if not allow_remote and not _is_loopback(host):
        raise ModelError(
            f"{printable(host)} is not this machine's loopback, so nothing is sent. If the target is yours to load, "
            "pass --allow-remote."
        )
    return Address(host, port)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def datagram_socket(to: Address) -> socket.socket:
    """Connected, so that it hears from that address alone."""
    try:
        family, kind, _, _, address = socket.getaddrinfo(
            LOOPBACK if to.host == "localhost" else to.host, to.port, type=socket.SOCK_DGRAM
        )[0]
        outgoing = _roomy(socket.socket(family, kind))
        outgoing.connect(address)
    except (OSError, UnicodeError) as error:
        raise ModelError(f"{to} cannot be reached: {getattr(error, 'strerror', error)}. Check the address.") from None
    return outgoing


def listening_socket(port: int, kind: socket.SocketKind) -> socket.socket:
    incoming = socket.socket(socket.AF_INET, kind)
    try:
        if kind == socket.SOCK_STREAM:
            incoming.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        incoming.bind((LOOPBACK, port))
    except OSError as error:
        incoming.close()
        raise ModelError(f"Port {port} cannot be listened on: {error.strerror}. Name another, or 0 for any.") from None
    return _roomy(incoming) if kind == socket.SOCK_DGRAM else incoming


def _roomy(own: socket.socket) -> socket.socket:
    own.setblocking(False)
    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
    return own
