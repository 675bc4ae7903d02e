"""A WSGI application for the tools. /job?c=0.01&s=0.02 computes for 10 ms, and then sleeps as for a call to a database.

The header X-Work may have those two in place of the query, so that they are not in a server's log.
"""

import time
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qs


def app(environment: dict[str, Any], start_response: Callable[..., Any]) -> list[bytes]:
    work = parse_qs(environment.get("HTTP_X_WORK") or environment["QUERY_STRING"])
    until = time.thread_time() + float(work.get("c", ["0"])[0])
    while time.thread_time() < until:
        sum(range(200))
    time.sleep(float(work.get("s", ["0"])[0]))
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
