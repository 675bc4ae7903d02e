"""A log by the server's own line: nginx's `log_format`, or Apache's `LogFormat`."""

import dataclasses
import re

from ...._base.errors import TraceError, quoted
from ...text import TextFile
from ..catalogue import NGINX, UPGRADED
from ..format import Format
from ..known import Known
from .access_log import OTHER_MESSAGES
from .lines import Lines, checked_pattern, share_matching
from .prefixes import unwrapped

_NGINX_FIELD = r"\$\{(\w+)\}|\$(\w+)"
_APACHE_FIELD = r"%(?:!?\d{3}(?:,\d{3})*)?[<>]?(?:\{([^}]*)\})?[<>]?(\^t[io]|\^FB|[A-Za-z%])"
_NUMBER, _TIME = r"\d+|-", r"[\d.]+|-"
_LIST = r"[^\s,]*(?:(?:,| :) [^\s,]+)*"
_FORMS = {
    **dict.fromkeys(("status", "bytes", "body_bytes_sent", "bytes_sent", "request_length"), _NUMBER),
    **dict.fromkeys(("request_time", "msec"), _TIME),
    **dict.fromkeys(("remote_addr", "host", "vhost"), r"\S+"),
    "time_local": r"\S+ [-+]\d{4}",
}
_APACHE_NAMES = {
    **{"h": "host", "a": "remote_addr", "l": "ident", "u": "user", "s": "status", "m": "method", "U": "path"},
    **{"b": "bytes", "B": "bytes", "O": "bytes_sent", "I": "bytes_received", "v": "vhost", "V": "vhost"},
    **{"p": "port", "P": "process", "q": "query", "H": "protocol", "k": "keepalives", "f": "file", "r": "request"},
}
_APACHE_HEADERS = {"user_agent": "agent", "balancer_worker_name": "backend", "balancer_worker_route": "backend"}
_APACHE = Known(
    "apache",
    "Apache log",
    roles={
        "backend": "backend",
        "client": ("host", "remote_addr"),
        "key": ("url", "path"),
        "size": ("bytes", "bytes_sent"),
    },
    no_response={"status == 101": UPGRADED},
)


@dataclasses.dataclass
class _Line:
    """The pattern, as it grows."""

    pattern: str = r"^\s*"
    names: list[str] = dataclasses.field(default_factory=list)

    def text(self, literal: str) -> None:
        self.pattern += r"\s+".join(
            re.sub(r"([^\w\x80-\U0010ffff])", r"\\\1", part) for part in re.split(r"\s+", literal)
        )

    def field(self, name: str, form: str = "") -> str:
        """Returns the column's name."""
        if name == "request" and "url" not in self.names:
            self.names += ["method", "url"]
            self.pattern += r"(?:(?P<method>[A-Z]+) )?(?P<url>.*?)(?: HTTP/[\d.]+)?"
            return "url"
        form = form or _FORMS.get(name) or (_LIST if name.startswith("upstream_") else ".*?")
        while name in self.names:
            name += "_again"
        self.names.append(name)
        self.pattern += f"(?P<{name}>{form})"
        return name


def open_log(text: TextFile, given: str) -> Format:
    is_nginx = bool(re.search(_NGINX_FIELD, given, re.ASCII))
    line, known = _nginx(_unquoted(given, "log_format")) if is_nginx else _apache(_unquoted(given, "LogFormat"))
    try:
        pattern = checked_pattern(line.pattern + r"\s*$")
    except ValueError:
        raise TraceError(
            f"--log-format {quoted(given)} has no fields like $request_time or %D, or too many. Copy the line from the "
            "server's configuration, and put it in single quotes, so that the shell leaves it alone."
        ) from None
    shares = {each: share_matching(each.sample(), pattern) for each in (unwrapped(text), text) if each}
    text = max(shares, key=shares.__getitem__)
    if not shares[text]:
        first = next(each for each in text.sample().split("\n") if each.strip() or not text.sample().strip())
        raise TraceError(
            f"The lines of {text.origin.name} do not follow --log-format. The first is {quoted(first, 300)}. "
            "Check that this is the format of this log, and that it is whole."
        )
    source = known.applied(Lines(text, pattern, "a line in the format of --log-format", others=OTHER_MESSAGES))
    if source.preset and "time" not in source.preset.roles:
        raise TraceError("--log-format has no time. It needs $time_local, $time_iso8601 or $msec, or Apache's %t.")
    return source


def _unquoted(given: str, directive: str) -> str:
    """The format within a whole directive, whose parts may be in quotes."""
    strings = r""" '((?:[^'\\]|\\.)*)' | "((?:[^"\\]|\\.)*)" """.replace(" ", "")
    given = given.strip()
    is_directive = given.lower().startswith(directive.lower()) or re.fullmatch(r"('[^']*'\s*)+;?", given)
    if is_directive and (parts := re.findall(strings, given, re.DOTALL)):
        given = "".join(single or double for single, double in parts)
    return re.sub(r"""\\(["'t])""", lambda match: "\t" if match[1] == "t" else match[1], given)


def _nginx(given: str) -> tuple[_Line, Known]:
    line, parts = _Line(), re.split(_NGINX_FIELD, given, flags=re.ASCII)
    for literal, braced, name in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
        line.text(literal)
        line.field((braced or name).lower())
    line.text(parts[-1])
    return line, dataclasses.replace(NGINX, is_open=False)


def _apache(given: str) -> tuple[_Line, Known]:
    # A time of the user's own making may have its fraction and its zone in fields of their own.
    given = re.sub(r"(%\{[^}]*)\}t((?:[.,]%\{(?:\w+:)?[mu]sec_frac\}t)?(?: ?%\{%z\}t)?)", _one_time, given)
    line, parts = _Line(), re.split(_APACHE_FIELD, given)
    clocks: list[tuple[bool, str, bool]] = []  # whether it is in whole seconds, its name, and whether it is the end
    durations: list[tuple[int, str, str]] = []
    for literal, argument, letter in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
        line.text(literal)
        if letter == "%":
            line.text("%")
        elif letter == "t":
            line.text("" if argument else "[")
            name = line.field("stamp", ".+?")
            clocks.append((not re.search("[mu]sec", argument or ""), name, (argument or "").startswith("end:")))
            line.text("" if argument else "]")
        elif letter in "DT":
            unit = "us" if letter == "D" else argument or "s"
            if unit not in ("us", "ms", "s"):
                raise TraceError(f"--log-format has %{{...}}T with the unit {quoted(unit)}. Apache knows s, ms and us.")
            durations.append((("us", "ms", "s").index(unit), line.field("request_time", _NUMBER), unit))
        else:
            name = re.sub(r"\W+", "_", argument.lower(), flags=re.ASCII) if argument and letter in "ioenCx" else ""
            line.field(_APACHE_HEADERS.get(name, name) or _APACHE_NAMES.get(letter, f"field_{len(line.names) + 1}"))
    line.text(parts[-1])
    roles = ({"time": min(clocks)[1]} if clocks else {}) | (
        {"measured_response": min(durations)[1]} if durations else {}
    )
    units = {name: unit for _, name, unit in durations}
    stamps_end = bool(clocks) and min(clocks)[2]
    return line, dataclasses.replace(_APACHE, roles=roles | dict(_APACHE.roles), units=units, stamps_end=stamps_end)


def _one_time(match: re.Match[str]) -> str:
    return f"{match[1]} msec}}t" if "frac" in match[2] else f"{match[1]}}}t"
