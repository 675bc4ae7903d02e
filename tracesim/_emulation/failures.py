"""Why a row got no answer: the name of each kind of failure, and its cure."""

import errno
import socket
import ssl
from collections.abc import Iterator

import aiohttp
from aiohttp.http_exceptions import HttpProcessingError, LineTooLong

from .._base.errors import printable

LONGEST_HEADER = 8190  # bytes in one line of an answer's head

CURES = {
    "refused": "Check that the server stays up, and that it accepts so many connections.",
    "unreachable": "Check the address, the route to it and any firewall.",
    "unknown_host": "Check the name server, or give the host's address.",
    "bad_certificate": (
        "Pass the certificate of its authority with --ca-file, use a host name that it lists, or renew it."
    ),
    "tls_failed": "Check that the port speaks TLS 1.2 or later and needs no client certificate, or use http://.",
    "disconnected": "See the server's log. If it closes idle connections, pass --fresh-connections.",
    "bad_response": "Check that the port speaks HTTP/1, and whether the URL needs https://.",
    "headers_too_large": f"Make the server send fewer or shorter headers, of at most {LONGEST_HEADER:,} bytes each.",
    "too_large": "Raise --max-body.",
    "timeout": "Raise --timeout, or lower the load.",
    "not_sent": "Lower the load, or raise this machine's limits on open files, ports and buffers.",
    "error": "Mend the function, or catch the exception in it.",
}
_BY_ERRNO = {
    errno.ECONNREFUSED: "refused",
    errno.ETIMEDOUT: "timeout",
    **dict.fromkeys((errno.EHOSTUNREACH, errno.EHOSTDOWN, errno.ENETUNREACH, errno.ENETDOWN), "unreachable"),
    # This machine ran out of something, so the server is not to blame.
    **dict.fromkeys(
        (errno.EMFILE, errno.ENFILE, errno.EADDRNOTAVAIL, errno.EADDRINUSE, errno.ENOBUFS, errno.ENOMEM), "not_sent"
    ),
}


def of_request(error: Exception, is_tls: bool) -> str:
    """The outcome of an HTTP request that raised `error`. aiohttp wraps unlike causes alike, so those decide."""
    causes = list(_causes(error))

    def has(*kinds: type[BaseException]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    if has(ssl.SSLCertVerificationError, aiohttp.ClientConnectorCertificateError, aiohttp.ServerFingerprintMismatch):
        return "bad_certificate"
    if has(socket.gaierror, aiohttp.ClientConnectorDNSError):
        return "unknown_host"
    for cause in causes:  # an SSLError has numbers of its own
        if isinstance(cause, OSError) and not has(ssl.SSLError) and cause.errno in _BY_ERRNO:
            return _BY_ERRNO[cause.errno]
    if isinstance(error, aiohttp.ClientConnectorError):
        if is_tls and has(ssl.SSLError, ConnectionResetError, ConnectionAbortedError, BrokenPipeError):
            return "tls_failed"
        return "refused" if has(ConnectionError) else "unreachable"
    if any(isinstance(cause, ssl.SSLError) and "ALERT" in str(cause) for cause in causes):
        return "tls_failed"  # under TLS 1.3, a server rejects a client after the client's handshake has ended
    if has(TimeoutError):
        return "timeout"
    # aiohttp has no class for too many headers, nor for a body that is cut short.
    faults = " ".join(cause.message for cause in causes if isinstance(cause, HttpProcessingError))
    if has(LineTooLong) or faults.startswith(("Too many headers", "Too many trailers")):
        return "headers_too_large"
    if has(HttpProcessingError, aiohttp.ClientResponseError) and not faults.startswith("Not enough data"):
        return "bad_response"
    return "disconnected"


def of_datagram(error: OSError) -> str:
    """The outcome of a datagram whose socket raised `error`."""
    return "refused" if isinstance(error, ConnectionError) else _BY_ERRNO.get(error.errno or 0, "not_sent")


def described(error: BaseException) -> str:
    """The error in one short line. For aiohttp's that is the root cause, since its wrappers repeat the address."""
    root = list(_causes(error))[-1] if isinstance(error, aiohttp.ClientError) else error
    text = " ".join((root.message if isinstance(root, HttpProcessingError) else str(root)).split())
    return printable(f"{type(root).__name__}: {text}"[:200].rstrip(": ."))


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error, then what it was raised from, and so on."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__
