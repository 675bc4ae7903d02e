"""JMeter's results, as CSV or XML. Beside each request they may hold its parts, and the transaction that it is in."""

from collections.abc import Iterator, Mapping
from xml.parsers import expat

import pyarrow as pa

from ..._base.errors import TraceError
from ..arrays import as_text, matches, texts
from ..options import ReadOptions
from ..text import MAX_LINE, TextFile
from .derived import Derivation
from .documents.records import MAX_DEPTH, Record, Records
from .format import Format
from .known import Known, column_like

_TRANSACTION = "Number of samples in transaction"
_ATTRIBUTES = {
    **{"ts": "timeStamp", "t": "elapsed", "lb": "label", "rc": "responseCode", "rm": "responseMessage"},
    **{"tn": "threadName", "s": "success", "by": "bytes", "lt": "Latency", "ct": "Connect", "na": "allThreads"},
}


class _SubResults:
    """A sub-result is named like `home-0`, and follows the `home` of its thread, in whose time it starts."""

    NEEDS = ("label", "timeStamp", "elapsed", "threadName", "responseMessage")

    def __init__(self, names: list[str]) -> None:
        self._names = names  # those that the file has
        self._last: dict[tuple[str, str], tuple[str, str]] = {}

    def __call__(self, *cells: pa.Array) -> pa.Array:
        given = {name: as_text(each).fill_null("").to_pylist() for name, each in zip(self._names, cells, strict=True)}
        kinds = []
        for label, stamp, took, thread, message in zip(
            *(given.get(name, [""] * len(cells[0])) for name in self.NEEDS), strict=True
        ):
            stem, _, number = label.rpartition("-")
            parent = number.isdigit() and self._last.get((thread, stem))
            kinds.append("part" if parent and _is_within(stamp, *parent) else "")
            if not message.startswith(_TRANSACTION):  # whose parts are named alike, but are the requests
                self._last[thread, label] = stamp, took
        if len(self._last) > 1_000_000:
            self._last.clear()
        return texts(kinds)


def _is_within(stamp: str, start: str, elapsed: str) -> bool:
    """Where the times are dates, the name has to do."""
    return not (stamp + start + elapsed).isdecimal() or 0 <= int(stamp or 0) - int(start or 0) <= int(elapsed or 0)


def _kinds(source: Format) -> Mapping[str, Derivation]:
    found = {}
    if "nesting" not in source.columns:
        needs = {name: column for name in _SubResults.NEEDS if (column := column_like(source, name))}
        found["nesting"] = Derivation(list(needs.values()), _SubResults(list(needs)))
    if message := column_like(source, "responseMessage"):
        # Under "generate parent sample" a file may hold nothing else, and then those are its jobs.
        is_transaction = matches(as_text(source.sample(source.columns.index(message))), f"^{_TRANSACTION}")
        found |= {} if is_transaction.all() else {"transaction_message": Derivation([message], as_text)}
    return found


CSV = Known(
    "jmeter",
    "JMeter CSV",
    columns=("timeStamp", "elapsed", "label", "responseCode"),
    # `Latency` is the time to the first byte.
    roles={
        "time": "timeStamp",
        "measured_response": "elapsed",
        "job_class": "label",
        "size": "bytes",
        "client": "threadName",
    },
    units=dict.fromkeys(("elapsed", "Latency", "Connect", "IdleTime"), "ms"),
    keep={'nesting != "part"': "sub-results", f'not contains(transaction_message, "{_TRANSACTION}")': "transactions"},
    no_response={'contains(responseCode, "Non HTTP response code")': "requests that failed"},
    derived=_kinds,
)


def recognise_xml(text: TextFile, options: ReadOptions) -> Format | None:
    head = text.start().lstrip()
    if not head.startswith("<") or "<testResults" not in head[:2000]:
        if head.startswith("<?xml"):
            raise TraceError(f"{text.origin.name} is XML, but not JMeter's. Convert it to CSV or JSON.")
        return None
    source = CSV.applied(Records(text.origin, lambda: _samples(text), hidden=["nesting"]))
    source.format = "JMeter XML"
    return source


def _samples(text: TextFile) -> Iterator[Record]:
    parser, name = expat.ParserCreate(), text.origin.name
    found: list[Record] = []
    inside: list[bool] = []  # for each open element, whether it is a request

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(inside) >= MAX_DEPTH:
            raise TraceError(
                f"{name}, line {parser.CurrentLineNumber}: elements nest deeper than the limit of {MAX_DEPTH}."
            )
        is_sample = tag in ("httpSample", "sample")
        if is_sample:
            row = {column: attributes.get(key, "") for key, column in _ATTRIBUTES.items()}
            found.append((parser.CurrentLineNumber, row | {"nesting": "part" if any(inside) else ""}))
        inside.append(is_sample and not attributes.get("rm", "").startswith(_TRANSACTION))

    def refuse(*_: object) -> None:
        raise TraceError(f"{name} declares a document type, whose entities are never expanded. Delete its DOCTYPE.")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse
    parser.EndElementHandler = lambda tag: inside.pop()
    try:
        fed = 0
        for piece in text.stream():
            parser.Parse(piece, False)
            fed += len(piece.encode())
            if fed - parser.CurrentByteIndex > MAX_LINE:
                raise TraceError(f"{name}, line {parser.CurrentLineNumber}: a tag is longer than {MAX_LINE >> 20} MiB.")
            yield from found
            found.clear()
        parser.Parse("", True)
        yield from found
    except expat.ExpatError as error:
        cause = "it is cut short" if inside and error.code in (3, 5) else expat.errors.messages[error.code]
        raise TraceError(
            f"{name}, line {error.lineno}: this is not whole XML ({cause}). "
            "If JMeter was stopped, end the file after its last whole sample with </testResults>."
        ) from None
