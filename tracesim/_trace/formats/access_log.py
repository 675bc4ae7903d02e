"""Web servers' logs in the Common and Combined formats, with the time taken if it follows."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from ..arrays import arrow, mask_of, matches, text_from
from ..options import ReadOptions
from ..source import Chunk, Preset, Source, numbered
from ..text import Text, unix

_QUOTED = r'(?:[^"\\]|\\.)*'
_LINE = (
    r"^\s*(?:\S+:\d+ )?(?P<host>\S+) \S+ (?P<user>[^\[]*) \[(?P<stamp>[^\]]+)\] "
    r'"(?:(?P<method>[A-Z]+) )?(?P<url>.*?)(?: HTTP/[\d.]+)?" (?P<status>\d{3}|-) (?P<bytes>\d+|-)'
    rf'(?: "(?P<referer>{_QUOTED})" "(?P<agent>{_QUOTED})")?'
    rf'(?: "(?:-|{_QUOTED}[.:]{_QUOTED}[.:]{_QUOTED})")?'  # nginx's forwarded-for address
    r'(?:\s+(?:rt=|request_time=)?"?(?P<request_time>\d+(?:\.\d+)?)"?)?(?:\s.*)?\s*$'
)
_FIELDS = re.findall(r"\(\?P<(\w+)>", _LINE)


def recognise(text: Text, sample: str, options: ReadOptions) -> Source | None:
    lines = [line[:5000] for line in sample.split("\n") if line.strip() and not line.startswith("#")][:50]
    found = [match for line in lines if '] "' in line and (match := re.match(_LINE, line))]
    return AccessLog(text, found) if found and 2 * len(found) >= len(lines) else None


class AccessLog(Source):
    format = "access log"

    def __init__(self, text: Text, sample: Sequence[re.Match[str]]) -> None:
        optional = ("referer", "agent", "request_time")
        super().__init__(
            text.origin, [name for name in _FIELDS if name not in optional or any(m[name] for m in sample)]
        )
        self._text = text
        roles = {"time": "stamp", "client": "host", "key": "url", "size": "bytes"}
        self.preset = Preset(roles)
        if taken := [match["request_time"] for match in sample if match["request_time"]]:
            nginx = any("." in cell for cell in taken)
            self.preset = Preset(
                roles | {"measured_response": "request_time"},
                {"measured_response": "s" if nginx else "us"},
                time_is_unclear="this looks like nginx, which stamps a request when it ends" if nginx else None,
            )
            if not nginx:
                self.notes.append(
                    "the last number is taken for Apache's %D; if it is not, see --unit measured_response="
                )

    def chunks(self, wanted: Sequence[int]) -> Iterator[Chunk]:
        row, line = 0, 1
        for piece in map(unix, self._text.pieces()):
            ends = np.flatnonzero(np.frombuffer(piece, np.uint8) == ord("\n")) + 1
            lines = text_from(np.concatenate([[0], ends]).astype(np.int32), piece)
            parts, numbers = pc.extract_regex(lines, _LINE), line + np.arange(len(lines))
            good = mask_of(parts.is_valid())
            odd = np.flatnonzero(~good)
            odd = odd[~matches(lines.take(arrow(odd)), r"^\s*(#|$)")]
            rejected = [(line + int(at), "this is not a line of a Common or Combined access log") for at in odd]
            columns = {position: parts.field(self.columns[position]).filter(arrow(good)) for position in wanted}
            yield numbered(columns, row, numbers[good], rejected)
            row, line = row + int(good.sum()) + len(rejected), line + len(lines)
