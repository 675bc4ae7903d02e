"""The three things that a trace can be sent to. Each takes a row's number, and says how that row fared."""

import asyncio
import contextlib
import inspect
import queue
import socket
import ssl
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import Future
from numbers import Integral
from pathlib import Path
from typing import Any

import aiohttp
from aiohttp.http_exceptions import HttpProcessingError
from yarl import URL

from .._base.errors import ModelError, printable
from .._base.output import check_input
from . import failures
from .addresses import Address, datagram_socket
from .requests import Request

Fate = tuple[str, int | None]  # an outcome, and a status
STAMP, LARGEST_DATAGRAM = 8, 65_507  # bytes
_PATIENCE = 3  # seconds, for the first connection


class Sender:
    def __init__(self) -> None:
        self.errors: dict[str, str] = {}  # the first behind each outcome

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        yield

    async def send(self, row: int) -> Fate:
        raise NotImplementedError

    def _failed(self, outcome: str, error: BaseException) -> Fate:
        if outcome not in self.errors:
            self.errors[outcome] = failures.described(error)
        return outcome, None


def _of_status(status: int) -> Fate:
    """A refusal's time is no response time."""
    return "error" if status >= 500 or status == 429 else "done", status


def _trusting(ca_file: Path) -> ssl.SSLContext:
    """A context that trusts the authorities in the file, and not the system's."""
    check_input(ca_file, printable(ca_file))
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        fault = "holds no valid certificate" if isinstance(error, ssl.SSLError) else f"cannot be read: {reason}"
        raise ModelError(
            f"--ca-file: {printable(ca_file)} {fault}. Name a PEM file with the certificate of the server's authority."
        ) from None
    context.set_alpn_protocols(["http/1.1"])  # as aiohttp's own context does
    return context


class Http(Sender):
    def __init__(
        self,
        origin: str,
        address: Address,
        requests: Sequence[Request],
        max_body: int,
        ca_file: Path | None,
        fresh_connections: bool,
    ) -> None:
        super().__init__()
        self._origin, self._address, self._requests, self._max_body = origin, address, requests, max_body
        if ca_file and not origin.startswith("https:"):
            raise ModelError("--ca-file is for HTTPS. Start the URL with https://, or leave it out.")
        self._tls = _trusting(ca_file) if ca_file else None
        self._fresh_connections = fresh_connections

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        try:
            (await asyncio.wait_for(asyncio.open_connection(*self._address), _PATIENCE))[1].close()
        except (OSError, UnicodeError) as error:
            cause = (
                "its name is unknown" if isinstance(error, socket.gaierror | UnicodeError) else "it takes no connection"
            )
            raise ModelError(
                f"Nothing was sent to {self._address}: {cause}. Start the server, or check the address."
            ) from None
        async with aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=self._tls or True, force_close=self._fresh_connections),
            headers={"Connection": "close"} if self._fresh_connections else {},  # aiohttp 3.11 does not add it
            cookie_jar=aiohttp.DummyCookieJar(),
            timeout=aiohttp.ClientTimeout(),
            trust_env=False,
            auto_decompress=False,
            max_line_size=failures.LONGEST_HEADER,
            max_field_size=failures.LONGEST_HEADER,
        ) as self._session:
            self._session._retry_connection = False  # or a request on a connection that breaks would be sent twice
            yield

    async def send(self, row: int) -> Fate:
        method, path, headers, body = self._requests[row]
        url, size = URL(self._origin + path, encoded=True), 0
        try:
            async with self._session.request(
                method, url, headers=headers, data=body or None, allow_redirects=False
            ) as response:
                async for chunk in response.content.iter_any():
                    if (size := size + len(chunk)) > self._max_body:
                        return "too_large", response.status
                return _of_status(response.status)
        except (aiohttp.ClientError, HttpProcessingError, OSError) as error:
            return self._failed(failures.of_request(error, url.scheme == "https"), error)


class Udp(Sender):
    """A datagram starts with its row's number, by which an answer that starts alike is matched to it."""

    def __init__(self, address: Address, bodies: Sequence[bytes | int]) -> None:
        super().__init__()
        self._address, self._bodies = address, bodies
        self._waiting: dict[int, asyncio.Future[Fate]] = {}
        self._latest = 0

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        with datagram_socket(self._address) as self._socket:
            asyncio.get_running_loop().add_reader(self._socket, self._receive)
            try:
                yield
            finally:
                asyncio.get_running_loop().remove_reader(self._socket)

    async def send(self, row: int) -> Fate:
        body, self._waiting[row] = self._bodies[row], asyncio.get_running_loop().create_future()
        try:
            self._receive()  # a refusal of the last datagram would be raised in place of sending this one
            self._socket.send(row.to_bytes(STAMP) + bytes(body))
            self._latest = row
            fate = await self._waiting[row]
        except OSError as error:
            fate = self._failed(failures.of_datagram(error), error)
        finally:
            del self._waiting[row]
        if fate[0] == "refused" and not row:
            raise ModelError(f"Nothing listens at {self._address}. Start the server, or check the address.")
        return fate

    def _receive(self) -> None:
        for _ in range(64):
            try:
                row, fate = int.from_bytes(self._socket.recv(1 << 16)[:STAMP]), ("done", None)
            except BlockingIOError:
                return
            except OSError as error:
                row, fate = self._latest, self._failed(failures.of_datagram(error), error)  # type: ignore[assignment]
            if (waiting := self._waiting.get(row)) and not waiting.done():
                waiting.set_result(fate)


class Function(Sender):
    """A plain function runs in threads, which do not hold up the program's end. One that timed out keeps its thread."""

    def __init__(self, function: Callable[[Any], Any], rows: Sequence[Any], threads: int) -> None:
        super().__init__()
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise ModelError(f"{function.__name__} yields, so calling it would do nothing. Pass one that returns.")
        self._function, self._rows, self._most = function, rows, threads
        self._calls = queue.SimpleQueue[tuple[int, Future[Any]] | None]()
        self._threads, self._busy = 0, set[int]()

    @contextlib.asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        try:
            yield
        finally:
            for _ in range(self._threads):
                self._calls.put(None)

    async def send(self, row: int) -> Fate:
        if len(self._busy) >= self._most:
            return "not_sent", None
        try:
            answer, error = (
                (self._function(self._rows[row]), None)
                if inspect.iscoroutinefunction(self._function)
                else await self._in_thread(row)
            )
            answer = await answer if inspect.isawaitable(answer) else answer
        except (Exception, SystemExit) as raised:
            error = raised
        if error:
            return self._failed("error", error)
        return _of_status(int(answer)) if isinstance(answer, Integral) and 100 <= int(answer) < 600 else ("done", None)

    def _in_thread(self, row: int) -> "asyncio.Future[Any]":
        self._busy.add(row)
        if len(self._busy) > self._threads:
            self._threads += 1
            threading.Thread(target=self._work, daemon=True).start()
        (ending := Future[Any]()).set_running_or_notify_cancel()
        self._calls.put((row, ending))
        return asyncio.wrap_future(ending)

    def _work(self) -> None:
        while call := self._calls.get():
            ending: tuple[Any, BaseException | None]
            try:
                ending = self._function(self._rows[call[0]]), None
            except BaseException as error:  # as a value, since a future cannot carry every kind
                ending = None, error
            self._busy.discard(call[0])
            call[1].set_result(ending)
