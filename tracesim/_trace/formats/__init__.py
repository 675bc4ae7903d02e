"""The formats, told apart by their content."""

import re
from collections.abc import Callable

from ..._base.errors import TraceError, listed, quoted, suggest
from ..inputs import Input
from ..options import ReadOptions
from ..roles import is_known, parse_header
from ..text import TextFile
from . import arrow_file, delimited, jmeter, oracle_general, parquet, sacct, swf
from .captures import capture, exchanges
from .catalogue import CATALOGUE
from .documents import json_document, json_lines, llm_benchmarks, prometheus, spans, spreadsheet
from .documents.records import Records
from .format import MAX_COLUMNS, Format
from .known import Known
from .logs import access_log, log_format, w3c
from .logs.lines import Lines, UserPattern, share_matching
from .logs.prefixes import unwrapped

_Recogniser = Callable[[TextFile, ReadOptions], Format | None]

# By their names for --format. Each returns None for content that is not its own.
_BINARY: dict[str, Callable[[Input, bytes], Format | None]] = {
    "parquet": parquet.recognise,
    "pcap": capture.recognise,
    "arrow": arrow_file.recognise,
    "oracleGeneral": oracle_general.recognise,
}
_DOCUMENTS: dict[str, _Recogniser] = {
    "jmeter": jmeter.recognise_xml,
    "otlp jaeger zipkin": spans.recognise,
    "prometheus": prometheus.recognise,
    "vllm": llm_benchmarks.recognise_vllm,
    "guidellm": llm_benchmarks.recognise_guidellm,
}
_LOGS: dict[str, _Recogniser] = {"nginx apache traefik": access_log.recognise, "w3c": w3c.recognise}
_TABLES: dict[str, _Recogniser] = {"swf": swf.recognise, "sacct": sacct.recognise_fixed}
_PLAIN = ("csv", "jsonl", "json", "xlsx")  # under these names, the columns mean only what they would in any table
REGISTERED: dict[str, Known] = {}  # the users' own


def format_names() -> list[str]:
    coded = " ".join([*_BINARY, *_DOCUMENTS, *_LOGS, *_TABLES]).split()
    return sorted({*coded, *_PLAIN, *(each.name for each in CATALOGUE), *REGISTERED})


def open_source(origin: Input, options: ReadOptions) -> Format:
    if options.format and options.format not in format_names():
        raise TraceError(
            f"--format {quoted(options.format)} is not a format. {suggest(options.format, format_names())}"
        )
    head = origin.head(64)
    found = (recognise(origin, head) for name, recognise in _BINARY.items() if options.format in (None, name))
    named = oracle_general.OracleGeneral(origin) if options.format == "oracleGeneral" else None
    if (source := named or next(filter(None, found), None)) is None:
        if options.format in _BINARY:
            raise _not_as_named(origin, options)
        source = _open_sheet(origin, options) if head.startswith(b"PK\x03\x04") else _open_text(origin, options)
    if len(source.columns) > MAX_COLUMNS:
        raise TraceError(f"{source.name} has more than the limit of {MAX_COLUMNS:,} columns. Check its separator.")
    if options.spans and not isinstance(source, spans.Spans):
        raise TraceError(f"--spans is for OTLP, Jaeger and Zipkin, but {source.name} is {source.format}. Leave it out.")
    if isinstance(source, capture.Capture):
        source.mtu, source.drops_duplicates = options.mtu, options.drop_duplicates
        return exchanges.CapturedRequests(source) if options.requests else source
    for name in ("requests", "mtu", "drop_duplicates"):
        if getattr(options, name):
            flag = "--" + name.replace("_", "-")
            raise TraceError(f"{flag} is for pcap and pcapng, but {source.name} is {source.format}. Leave it out.")
    return source


def _not_as_named(origin: Input, options: ReadOptions, why: str = "") -> TraceError:
    return TraceError(
        f"{origin.name} is not in the format {options.format}{why}. Leave --format out, and tracesim inspect says what "
        "it is; or describe it with --log-format or --pattern."
    )


def _open_sheet(origin: Input, options: ReadOptions) -> Format:
    table, notes = spreadsheet.as_csv(origin, options.records)
    plain = {
        "records": None,
        "encoding": "utf-8",
        "separator": ",",
        "format": "csv" if options.format == "xlsx" else options.format,
    }
    source = _open_text(table, options.model_copy(update=plain))
    source.format = "xlsx" if source.format == "CSV" else source.format
    source.notes += notes
    return source


def _open_text(origin: Input, options: ReadOptions) -> Format:
    text = TextFile(origin, options.encoding)
    if text.is_binary:
        raise TraceError(
            f"{origin.name} is not in a format that tracesim reads. Convert it to CSV, JSON Lines, Parquet or pcap."
        )
    if not text.start().strip() and not any(piece.strip() for piece in text.pieces()):
        raise TraceError(f"{origin.name} is empty. Check the program that wrote it.")
    known = [each for each in (*REGISTERED.values(), *CATALOGUE) if options.format in (None, each.name)]
    if options.pattern:
        source: Format = UserPattern(text, options.pattern)
    elif options.log_format:
        source = log_format.open_log(text, options.log_format)
    else:
        source = _document(text, options, known) or _log(text, options, known) or _table(text, options)
        source = source if source.preset else _as_known(source, text, options, known)
    source.text_warnings = text.warnings
    return source


def _first(recognisers: dict[str, _Recogniser], text: TextFile, options: ReadOptions) -> Format | None:
    named = (each for names, each in recognisers.items() if options.format in (None, *names.split()))
    return next(filter(None, (recognise(text, options) for recognise in named)), None)


def _document(text: TextFile, options: ReadOptions, known: list[Known]) -> Format | None:
    if options.records is not None:
        return json_document.open_records(text, options.records)
    if source := _first(_DOCUMENTS, text, options):
        return source
    if path := next((each.records for each in known if each.records and re.match(each.head, text.start())), None):
        return json_document.open_records(text, path)
    return json_document.recognise(text, options) if options.format not in ("csv", "jsonl") else None


def _log(text: TextFile, options: ReadOptions, known: list[Known]) -> Format | None:
    """A text that a separator or a header is given for is a table."""
    if options.format == "csv" or (not options.format and (options.separator or options.header is not None)):
        return json_lines.recognise(text, options) if options.format != "csv" else None
    for lines in filter(None, (unwrapped(text), text)):
        # A line that is quoted in a JSON object is not that log, unless the declaration tells its start.
        source = _by_pattern(
            lines, options, [each for each in known if each.head and re.match(each.head, lines.sample())]
        )
        objects = None if source else json_lines.recognise(lines, options)
        if objects and 2 * len(re.findall(r"(?m)^[ \t]*\{", lines.sample())) >= lines.sample().count("\n"):
            return objects
        if source := source or _by_pattern(lines, options, known) or _first(_LOGS, lines, options) or objects:
            return source
        if '\n{"' in lines.sample():  # a program's messages at its start may outnumber the first requests
            objects = json_lines.JsonLines(lines)
            if any(each.columns and not each.lacking(objects.columns) for each in known):
                return objects
    return None


def _by_pattern(text: TextFile, options: ReadOptions, known: list[Known]) -> Format | None:
    cells = re.split(r"[,;\t]", text.sample().lstrip().partition("\n")[0][:2000])
    if (
        not options.format
        and len(cells) > 1
        and any(is_known(parse_header(cell).stem) for cell in cells)
        and not re.search(r"\d\d", "".join(cells))
    ):
        return None  # a table, whose cells may quote a log
    for each in (each for each in known if each.pattern):
        is_told = options.format or (each.head and re.match(each.head, text.sample()))
        sample = next(text.pieces()).decode().replace("\r", "") if is_told else text.sample()
        share = share_matching(sample, each.pattern, each.marker)
        if share >= 0.5 or (share and options.format):
            return each.applied(Lines(text, each.pattern, f"a line of {each.name}'s log", each.marker))
    return None


def _table(text: TextFile, options: ReadOptions) -> Format:
    return _first(_TABLES, text, options) or delimited.open_table(text, options)


def _as_known(source: Format, text: TextFile, options: ReadOptions, known: list[Known]) -> Format:
    tables = [each for each in known if each.columns and (each.records or re.match(each.head, text.start()))]
    named = [each for each in tables if not each.lacking(source.columns)]
    fitting = [each for each in named if each.has_cells(source) and (isinstance(source, Records) or not each.is_json)]
    if found := next(iter(fitting or (named if options.format else ())), None):
        if isinstance(source, json_lines.JsonLines):
            source.has_other_lines = True
        return found.applied(source)
    if options.format and options.format not in _PLAIN:
        why = f": it lacks the columns {listed(tables[0].lacking(source.columns))}" if tables else ""
        raise _not_as_named(text.origin, options, why)
    return source
