"""Web servers' logs in the Common and Combined formats. What follows on a line gives further columns."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._base.messages import Message
from ..arrays import arrow, mask_of, matches, text_from
from ..options import ReadOptions
from ..text import TextFile, unix
from .format import Chunk, Format, Preset, numbered

_QUOTED = r'(?:[^"\\]|\\.)*'
_LINE = (
    r"^\s*(?:\S+:\d+ )?(?P<host>\S+) \S+ (?P<user>[^\[]*) \[(?P<stamp>[^\]]+)\] "
    r'"(?:(?P<method>[A-Z]+) )?(?P<url>.*?)(?: HTTP/[\d.]+)?" (?P<status>\d{3}|-) (?P<bytes>\d+|-)'
    rf'(?: "(?P<referer>{_QUOTED})" "(?P<agent>{_QUOTED})")?(?P<rest>\s.*)?\s*$'
)
_FIELDS = re.findall(r"\(\?P<(\w+)>", _LINE)[:-1]
_WORD = rf'(?:\w+=)?(?:"{_QUOTED}"|\[[^\]]*\]|\S+)'
_MOST_WORDS = 20
# The time taken, by its looks: labelled, with its own unit, or in nginx's seconds.
_TAKEN = (r'(rt|request_time)="?[\d.]+"?', r"[\d.]+[mµun]?s", r'"?\d+\.\d+"?')


def recognise(text: TextFile, sample: str, options: ReadOptions) -> Format | None:
    lines = [line[:5000] for line in sample.split("\n") if line.strip() and not line.startswith("#")][:200]
    found = [match for line in lines if '] "' in line and (match := re.match(_LINE, line))]
    return AccessLog(text, found) if found and 2 * len(found) >= len(lines) else None


class AccessLog(Format):
    format = "access log"

    def __init__(self, text: TextFile, sample: Sequence[re.Match[str]]) -> None:
        self._text = text
        self._fields = [name for name in _FIELDS if name not in ("referer", "agent") or any(m[name] for m in sample)]
        words = max((re.findall(_WORD, match["rest"] or "") for match in sample[::-1]), key=len)[:_MOST_WORDS]
        extras = [f"extra_{place}" for place in range(1, len(words) + 1)]
        roles = {"time": "stamp", "client": "host", "key": "url", "size": "bytes"}
        taken = [at for pattern in _TAKEN for at, word in enumerate(words) if re.fullmatch(pattern, word)]
        counts = [at for at, word in enumerate(words) if word.isdigit()]
        super().__init__(text.origin, self._fields + extras)
        self.preset = Preset(roles)
        if taken or len(counts) == 1:
            self.columns[len(self._fields) + (taken or counts)[0]] = "request_time"
            self.preset = Preset(
                roles | {"measured_response": "request_time"},
                {"measured_response": "s" if taken else "us"},
                time_is_unclear="this looks like nginx, which stamps a request when it ends" if taken else None,
            )
            if not taken:
                self.notes.append(
                    Message(
                        "apache_time_taken",
                        "the number at the end is taken for Apache's %D, the microseconds that a request took",
                    )
                )
        elif counts:
            self.notes.append(
                Message(
                    "no_time_taken",
                    "no number at the end is plainly the time taken; name one like --measured-response extra_2",
                )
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
            parts = parts.filter(arrow(good))
            if self.columns == self._fields and matches(parts.field("rest"), r"\d").any():
                cause = "later lines have more fields than the first ones"
                self.warn_once(Message("late_fields", f"{self.name}: {cause}. Read them apart to use those."))
            yield numbered({at: self._column(parts, at) for at in wanted}, row, numbers[good], rejected)
            row, line = row + len(parts) + len(rejected), line + len(lines)

    def _column(self, parts: pa.StructArray, position: int) -> pa.Array:
        if position < len(self._fields):
            return parts.field(self._fields[position])
        before = rf"(?:\s+{_WORD}){{{position - len(self._fields)}}}"
        word = pc.struct_field(pc.extract_regex(parts.field("rest"), rf"^{before}\s+(?P<word>{_WORD})"), "word")
        return pc.replace_substring_regex(word, r'^(\w+=)?"?|"$', "")
