"""What syslog and container runtimes put around a program's lines."""

import json
import re

from ...text import TextFile

_STAMP = rb"\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[-+][\d:]+)"
_SOURCE = rb"[\w.@-]{1,200} {1,200}\| |\[pod/[^\]\n]{1,600}\] "  # compose and swarm; kubectl logs --prefix
_TRANSPORT = (
    _STAMP + rb" (?:stdout|stderr) [FP] ",  # Kubernetes' files
    rb"<\d{1,3}>1 (?:\S{1,255} ){5}(?:-|(?:\[[^\]\n]{0,2000}\]){1,20}) ",  # RFC 5424
    rb"(?:<\d{1,3}>)?(?:[A-Z][a-z]{2} [ \d]\d [\d:.]{8,18}|%s) (?:\S{1,255} )?[\w./@-]{1,255}(?:\[\d+\])?: " % _STAMP,
    _STAMP + rb"[ \t]",  # --timestamps
)
_ANY_TRANSPORT = b"|".join(_TRANSPORT)
_PREFIX = re.compile(rb"^(?:(?:%s)(?:%s)?|%s)" % (_SOURCE, _ANY_TRANSPORT, _ANY_TRANSPORT), re.MULTILINE)


def unwrapped(text: TextFile) -> TextFile | None:
    """The program's own lines, if most have something around them."""
    lines = [_plain(line.encode()) for line in text.sample().split("\n") if line.strip()]
    if 2 * sum(line.startswith(b'{"log":"') for line in lines) > len(lines):
        return text.through(_from_docker)
    if 2 * sum(bool(_PREFIX.match(line)) for line in lines) > len(lines):
        return text.through(lambda piece: _PREFIX.sub(b"", _plain(piece)))
    return text.through(_plain) if "\x1b[" in text.sample() else None


def _plain(piece: bytes) -> bytes:
    """Without a terminal's colours."""
    return re.sub(rb"\x1b\[[\d;]{0,20}[mK]", b"", piece) if b"\x1b" in piece else piece


def _from_docker(piece: bytes) -> bytes:
    return b"\n".join(map(_logged, piece.split(b"\n")))


def _logged(line: bytes) -> bytes:
    try:
        return re.sub(r"[\r\n]", " ", json.loads(line)["log"].rstrip("\r\n")).encode(errors="replace")
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return line
