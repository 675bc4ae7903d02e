"""From templates and a trace's rows to HTTP requests. A row's value stays inside the one field that names it."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple
from urllib.parse import quote

from .._base.errors import ModelError, TraceError, quoted, suggest
from .._base.settings import name_of
from .addresses import target
from .options import DriveOptions

_FIELD = re.compile(r"""\{([^{}"':,\s][^{}"':,]*)\}""")  # JSON's own braces do not look like this
_TOKEN = re.compile(r"[!#$%&'*+.^_`|~\w-]+", re.ASCII)
_OF_URL = "/?&=%:@+,;~!$'()*[]"
_FRAMING = ("content-length", "transfer-encoding")


class Request(NamedTuple):
    method: str
    path: str  # with its query, and encoded
    headers: tuple[tuple[str, str], ...]
    body: bytes


def as_text(value: Any) -> str:
    if isinstance(value, float) and "e" in repr(value) and 1e-9 <= abs(value) < 1:
        return f"{value:.9f}".rstrip("0")
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


class Template:
    """Text with `{column}` in it. `empty` counts, by column, the rows that had no value to put there."""

    def __init__(self, text: str, setting: str, columns: Collection[str], empty: Counter[str]) -> None:
        self._parts, self._empty = _FIELD.split(text), empty
        self.names = self._parts[1::2]
        if unknown := [name for name in self.names if name not in columns]:
            raise ModelError(
                f"{setting}: the trace has no column {quoted(unknown[0])}. One with a role goes by the role's name. "
                f"{suggest(unknown[0], columns)}"
            )

    def filled(self, row: Mapping[str, Any], own: Callable[[str], str] = str, value: Callable[[str], str] = str) -> str:
        parts = [own(part) for part in self._parts]
        self._empty.update(name for name in self.names if row[name] is None)
        parts[1::2] = ["" if row[name] is None else value(as_text(row[name])) for name in self.names]
        return "".join(parts)


def _encoded(safe: str) -> Callable[[str], str]:
    return lambda text: quote(text, safe, errors="surrogateescape")


class HttpRequests:
    """`origin` is the scheme, host and port, which no row has a say in."""

    def __init__(
        self,
        url: str,
        method: str,
        path: str | None,
        headers: Mapping[str, str],
        columns: Collection[str],
        allow_remote: bool,
    ) -> None:
        if not (match := re.fullmatch(r"(https?)://([^/?#]*)([^#]*)", url, re.IGNORECASE)):
            raise ModelError(
                f"{quoted(url)} is not a target. Write it like http://127.0.0.1:8000/job?s={{service}}, with no #."
            )
        self.address = target(match[2], allow_remote, 443 if match[1].lower() == "https" else 80)
        self.origin, self.empty = f"{match[1].lower()}://{self.address}", Counter[str]()
        if path is not None and "?" in match[3]:
            raise ModelError("--path ends the URL, so that cannot have a query. Leave out one of them.")

        def template(text: str, setting: str) -> Template:
            return Template(text, setting, columns, self.empty)

        self._start = template(match[3], "the URL")
        self._method = template(method, name_of(DriveOptions, "method"))
        self._path = None
        if path is not None:
            self._path = template(path if "{" in path else f"{{{path}}}", name_of(DriveOptions, "path"))
        self._headers = {
            name: template(text, f"{name_of(DriveOptions, 'headers')} {quoted(name)}") for name, text in headers.items()
        }
        for name, value in self._headers.items():
            if not _TOKEN.fullmatch(name) or name.lower() in _FRAMING or (name.lower() == "host" and value.names):
                raise ModelError(
                    f"{quoted(name)} cannot be set so. A header's name is fixed text, no column gives the Host, and "
                    "the body's length is worked out."
                )

    def of(self, row: Mapping[str, Any], body: bytes) -> Request:
        path = self._start.filled(row, _encoded(_OF_URL), _encoded(""))
        if self._path:
            rest = self._path.filled(row, _encoded(_OF_URL), _encoded(_OF_URL))
            path = f"{path.removesuffix('/')}/{rest.removeprefix('/')}"
        method = self._method.filled(row).upper()
        headers = tuple((name, value.filled(row)) for name, value in self._headers.items())
        faults = []
        if not _TOKEN.fullmatch(method) or method == "CONNECT":
            faults.append(f"{quoted(method)} is no method to send")
        faults += [
            f"the header {name} would be {quoted(value)}, with a control character"
            for name, value in headers
            if not value.isprintable()
        ]
        if faults:
            raise TraceError(
                f"Nothing was sent: for request {row['row'] + 1:,}, {faults[0]}. "
                "Mend the row, or leave it out with --where."
            )
        return Request(method, path if path.startswith("/") else f"/{path}", headers, body)
