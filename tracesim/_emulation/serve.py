"""The model as an HTTP server."""

import asyncio
import contextlib
import socket
from collections.abc import AsyncIterator, Iterator
from typing import Any

from aiohttp import HttpVersion11, web

from .._base.errors import ModelError
from .._components.job_columns import roles_behind
from .._components.network import Network
from .._plan.arrivals import Workload
from .._plan.options import Point, RunOptions
from .._random.streams import Streams
from .._scripting.dispatcher import BROUGHT, Answer
from .._scripting.standalone import open_offer
from .listener import OVER_LIMIT, BackgroundServer
from .live import LiveModel
from .options import ServeOptions

_STATUSES = {"done": 200, "dropped": 503, "abandoned": 504, OVER_LIMIT: 503}
_LARGEST = {"service": 10**15, "size": 1 << 34}  # nanoseconds and bytes, so that no request runs the clock out
_CONTINUE = "100-continue"
_MOST_JOBS = 100  # for each connection allowed: a job stays in the model when its client hangs up


def serve(model: Network, workload: Any = None, **options: Any) -> BackgroundServer:
    return _Server(model, Workload(workload), ServeOptions(**options))._start(socket.SOCK_STREAM)


class _Server(BackgroundServer):
    kind = "serve"

    def __init__(self, model: Network, workload: Workload, options: ServeOptions) -> None:
        super().__init__(model, options)
        self._options, self._streams = options, Streams(options.seed)
        offer = open_offer(model.everything, workload.labels, workload.offer.columns)
        self._model = LiveModel(model, self._streams, self._lateness, self._fail, offer)
        needs = {role: "serve" for role in BROUGHT if role in workload.offer.roles and role != "key"}
        needs |= {
            need: setting for need, setting in self._model.needs.items() if roles_behind(need, offer.roles) is None
        }
        names = [*needs, "label"] if workload.labels else list(needs)
        self._rows = self._in_turn(workload.serving(needs, RunOptions(), self.notes.append), names)
        self._next_row = next(self._rows, {})

    def _in_turn(self, workload: Workload, names: list[str]) -> Iterator[dict[str, int]]:
        while names and (workload.trace or workload.sources):
            for rows in workload.rows(self._streams, Point()):
                yield from (
                    dict(zip(names, cells, strict=True))
                    for cells in zip(*(rows[name].tolist() for name in names), strict=True)
                )

    @contextlib.asynccontextmanager
    async def _listening(self, incoming: socket.socket) -> AsyncIterator[None]:
        server = web.Server(
            self._answer, access_log=None, keepalive_timeout=self._options.max_time, auto_decompress=False
        )

        def connection() -> asyncio.Protocol:
            if len(server.connections) < self._connections:
                return server()
            self._counts.update(("arrived", OVER_LIMIT))
            return _Refusal()

        listener = await asyncio.get_running_loop().create_server(connection, sock=incoming, backlog=1024)
        yield
        listener.close()
        await server.shutdown(0.01)

    async def _answer(self, request: web.BaseRequest) -> web.Response:
        expected = _expectations(request)
        if expected - {_CONTINUE}:
            return _rejection(417, f"The only expectation that is met is {_CONTINUE}. Leave the others out of Expect.")
        if (request.content_length or 0) > self._options.max_body:
            return self._too_large()
        try:
            async with asyncio.timeout(self._options.max_time):
                # A client of HTTP/1.0 would take an interim answer for the final one (RFC 9110, section 10.1.1).
                if expected and request.version >= HttpVersion11 and request.body_exists and request.transport:
                    request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                size = 0
                async for chunk in request.content.iter_any():
                    if (size := size + len(chunk)) > self._options.max_body:
                        return self._too_large()
                answer = await asyncio.shield(self._submit(request, size))
        except ModelError as error:
            return _complaint(400, f"{error} A request gives its job's roles in its query, like /?service=5ms.")
        except TimeoutError:
            return _complaint(504, f"The request took longer than the limit of {self._options.max_time:g} s.")
        except ConnectionError:
            return _complaint(400, "The body was cut short.")
        return web.json_response(answer._asdict(), status=_STATUSES[answer.outcome])

    def _too_large(self) -> web.Response:
        return _rejection(413, f"The body is past the limit of {self._options.max_body:,} bytes. See --max-body.")

    def _submit(self, request: web.BaseRequest, size: int) -> "asyncio.Future[Answer]":
        answer, dispatcher = asyncio.get_running_loop().create_future(), self._model.dispatcher

        def end(ending: Answer) -> None:
            self._counts[ending.outcome] += 1
            answer.set_result(ending)

        roles = {role: request.query[role] for role in (*BROUGHT, "job_class") if role in request.query}
        others = "&".join(f"{name}={value}" for name, value in request.query.items() if name not in roles)
        key = {"key": f"{request.path}?{others}"} if "key" in self._model.needs else {}
        cells = {"size": size} | self._next_row | dispatcher.cells(key | roles)
        if too_large := [role for role, most in _LARGEST.items() if role in roles and cells[role] > most]:
            raise ModelError(f"{too_large[0]} is too large for the model's clock.")
        if len(dispatcher.waiting) >= _MOST_JOBS * self._connections:
            end(Answer(OVER_LIMIT, 0, 0))
        else:
            self._model.submit(cells, end)
        self._counts["arrived"] += 1
        self._next_row = next(self._rows, {})
        return answer


class _Refusal(asyncio.Protocol):
    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        transport.close()


def _complaint(status: int, text: str) -> web.Response:
    return web.json_response({"error": text}, status=status)


def _rejection(status: int, text: str) -> web.Response:
    """A complaint before the body is read. It ends the connection, or the next request could be taken for the body."""
    response = _complaint(status, text)
    response.force_close()
    return response


def _expectations(request: web.BaseRequest) -> set[str]:
    return {each.strip().lower() for line in request.headers.getall("Expect", ()) for each in line.split(",")} - {""}
