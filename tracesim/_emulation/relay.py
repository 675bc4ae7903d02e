"""Real UDP traffic through the model, there and back."""

import asyncio
import contextlib
import socket
import time
from collections.abc import AsyncIterator, Callable
from typing import Any

from .._base.errors import ModelError, counted
from .._base.messages import Message
from .._base.units import SECOND
from .._components.job_columns import roles_behind
from .._components.network import Network
from .._random.streams import Streams
from .._scripting.dispatcher import Answer
from .addresses import Address, datagram_socket, target
from .listener import OVER_LIMIT, BackgroundServer
from .live import LiveModel
from .options import RelayOptions

_MOST_BYTES, _BYTES_EACH = 256 << 20, 512  # held at once, and the cost of holding one datagram
_IDLE = 60 * SECOND  # after which a client's socket may go to another


def relay(model: Network, to: str | int, **options: Any) -> BackgroundServer:
    checked = RelayOptions(**options)
    address = target(to, checked.allow_remote)
    if address.port == checked.port and address.host in ("127.0.0.1", "localhost"):
        raise ModelError(f"The relay would send to itself, on port {address.port}. Listen on another.")
    datagram_socket(address).close()
    return _Relay(model, address, checked)._start(socket.SOCK_DGRAM)


class _Client:
    """It has a socket of its own toward the target, which tells whom an answer is for."""

    def __init__(self, to: Address, number: int) -> None:
        self.socket, self.number, self.seen = datagram_socket(to), number, time.perf_counter_ns()


class _Relay(BackgroundServer):
    kind = "relay"

    def __init__(self, model: Network, to: Address, options: RelayOptions) -> None:
        super().__init__(model, options)
        self._there, self._back = (
            LiveModel(model, Streams(options.seed, direction), self._lateness, self._fail) for direction in range(2)
        )
        for need, setting in self._there.needs.items():
            if need == "service" or (need[0] == "=" and roles_behind(need, ("size", "flow")) is None):
                raise ModelError(
                    f"{setting} needs {need.removeprefix('=')}, but a datagram has only a size. "
                    "Use links and delays, like --rate 10Mbit/s --delay 20ms."
                )
        self._to, self._clients = to, dict[Any, _Client]()
        self._held = self._numbered = self._unsent = 0

    @contextlib.asynccontextmanager
    async def _listening(self, incoming: socket.socket) -> AsyncIterator[None]:
        self._incoming, self._loop = incoming, asyncio.get_running_loop()
        self._loop.add_reader(incoming, self._from_client)
        yield
        self._loop.remove_reader(incoming)
        for address in list(self._clients):
            self._forget(address)

    def _from_client(self) -> None:
        try:
            payload, address = self._incoming.recvfrom(1 << 16)
        except OSError:
            return
        if client := self._clients.get(address) or self._admit(address):
            self._pass(self._there, client, payload, client.socket.send)
        else:
            self._counts.update(("arrived", OVER_LIMIT))

    def _from_target(self, client: _Client, address: Any) -> None:
        try:
            payload = client.socket.recv(1 << 16)
        except OSError as error:
            self._unsent += isinstance(error, ConnectionError)
            return
        self._pass(self._back, client, payload, lambda payload: self._incoming.sendto(payload, address))

    def _pass(self, route: LiveModel, client: _Client, payload: bytes, send: Callable[[bytes], Any]) -> None:
        def end(answer: Answer) -> None:
            self._held -= cost
            self._counts[answer.outcome] += 1
            try:
                if answer.outcome == "done":
                    send(payload)
            except OSError:
                self._unsent += 1

        self._counts["arrived"] += 1
        client.seen, cost = time.perf_counter_ns(), len(payload) + _BYTES_EACH
        self._held += cost
        try:
            if self._held > _MOST_BYTES:
                end(Answer(OVER_LIMIT, 0, 0))
            else:
                route.submit({"size": len(payload), "flow": client.number, "client": client.number}, end)
        except ModelError as error:
            self._fail(error)

    def _admit(self, address: Any) -> _Client | None:
        if len(self._clients) >= self._connections:
            long_ago = time.perf_counter_ns() - _IDLE
            for idle in [each for each, client in self._clients.items() if client.seen < long_ago]:
                self._forget(idle)
        if len(self._clients) < self._connections:
            with contextlib.suppress(ModelError):  # no socket is left
                self._clients[address] = client = _Client(self._to, self._numbered)
                self._numbered += 1
                self._loop.add_reader(client.socket, self._from_target, client, address)
        return self._clients.get(address)

    def _forget(self, address: Any) -> None:
        self._loop.remove_reader(own := self._clients.pop(address).socket)
        own.close()

    def _doubts(self) -> list[Message]:
        doubts = super()._doubts()
        if self._unsent:
            unsent = counted(self._unsent, "datagram")
            doubts.append(
                Message("datagrams_unsent", f"{unsent} passed the model, but not the socket. Does {self._to} listen?")
            )
        return doubts
