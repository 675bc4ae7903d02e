"""Measurements that are not of the replayed jobs: another log, or metrics such as a dashboard reports."""

import csv
import dataclasses
import math
import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.errors import TraceError, counted, listed, printable, quoted
from ..._base.messages import Message
from ..._components.node import Unit
from ..._trace.inputs import find_inputs
from ..._trace.text import whole_text
from ...stats import Estimate
from ...stats._batches import FEWEST_VALUES
from ...stats._estimate import bare, doubted
from ...stats._formulas import clopper_pearson
from ...stats._scheme import Scheme
from ..requirements import amount
from .log import Log
from .paired import ZERO, JobBlocks, quantity_of
from .verdicts import Match, Tolerance

VERSION = 1  # of a file of reported metrics
_FIELDS = ("value", "low", "high", "n")
_HEADER = r"""(?i)(^|[,;\t])[" ]*metric[" ]*([,;\t]|$)"""
_MAX_BYTES = 1 << 20
_GROUPING = r"[.,\s']"
_MARKED = re.compile(r"[\d.,\s']*([.,])\d")  # it finds a number's last mark
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
Reported = dict[str, dict[str, Any]]


def read_reported(source: Any, warnings: list[Message]) -> Reported | None:
    """By metric, the fields as they were written. None if `source` is something else, such as a log."""
    if isinstance(source, Mapping):
        is_table = any(isinstance(each, list | np.ndarray) for each in source.values())
        return None if is_table else _checked(_flat(source), "measured")
    if not isinstance(source, str | os.PathLike) or not str(source).lower().endswith((".toml", ".csv", ".tsv")):
        return None
    origin, *others = find_inputs(source)
    if others or origin.size > _MAX_BYTES:
        return None
    guessed: list[Message] = []
    text, name = whole_text(origin, guessed), printable(source)
    try:
        is_toml = str(source).lower().endswith(".toml")
        rows = _with_points(_flat(tomllib.loads(text)), name) if is_toml else _rows(text, name)
    except (tomllib.TOMLDecodeError, csv.Error, RecursionError) as error:
        raise TraceError(f'{name} cannot be read: {printable(error)}. Write a figure like loss = "2%".') from None
    if rows is not None and rows.pop("version", {"value": VERSION}) != {"value": VERSION}:
        raise TraceError(f"{name} is not of format version {VERSION}. Upgrade tracesim, or take out its version.")
    if rows is None:
        return None
    warnings += guessed
    return _checked(rows, name)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Reported:
    found: Reported = {}
    for key, each in table.items():
        if isinstance(each, Mapping) and not each.keys() & set(_FIELDS):
            found |= _flat(each, f"{prefix}{key}.")
        else:
            found[f"{prefix}{key}"] = dict(each) if isinstance(each, Mapping) else {"value": each}
    return found


def _rows(text: str, name: str) -> Reported | None:
    lines = text.strip().split("\n")
    lines = lines[next((at for at, line in enumerate(lines[:20]) if re.search(_HEADER, line)), 0) :]
    reader = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    header, found = [cell.strip().lower() for cell in next(reader, [])], Reported()
    if not {"metric", "value"} <= set(header):
        return None
    for cells in (cells for cells in reader if "".join(cells).strip()):
        fields = {key: cell.strip() for key, cell in zip(header, cells, strict=False) if cell.strip()}
        if len(cells) > len(header) or (metric := fields.pop("metric", None)) is None or metric in found:
            raise TraceError(
                f"{name}, row {reader.line_num - 1} under the header: "
                "give each metric once, with a cell for each column."
            )
        found[metric] = {key: cell for key, cell in fields.items() if key in _FIELDS}
    return _with_points(found, name, reader.dialect.delimiter == ";")


def _with_points(reported: Reported, name: str, prefers_commas: bool = False) -> Reported:
    """With decimal points and no marks between thousands. One number like 1,234 is settled by the others."""
    cells = [str(cell) for fields in reported.values() for key, cell in fields.items() if key != "n"]
    marks = {found[1] for cell in cells if (found := _MARKED.match(cell)) and not _EITHER.match(cell)}
    decimal = marks.pop() if len(marks) == 1 else "," if prefers_commas else None

    def plain(key: str, cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        if key == "n":
            return re.sub(rf"(?<=\d){_GROUPING}(?=\d{{3}}(\D|$))", "", cell)
        if not (found := _MARKED.match(cell)):
            return re.sub(r"(?<=\d)[\s'](?=\d{3})", "", cell)
        mark = found[1]
        if _EITHER.match(cell):
            if mark == "," and not decimal:
                raise TraceError(
                    f"{name}: the comma in {quoted(cell)} may mark decimals or thousands. Write a point, or no mark."
                )
            mark = "." if mark == "." and not any("," in each for each in cells) else decimal or mark
        return re.sub(rf"(?<=\d)(?!\{mark}){_GROUPING}(?=\d{{3}})", "", cell).replace(",", ".")

    return {metric: {key: plain(key, cell) for key, cell in fields.items()} for metric, fields in reported.items()}


def _checked(reported: Reported, name: str) -> Reported:
    for metric, fields in reported.items():
        if "value" not in fields or fields.keys() - set(_FIELDS) or ("low" in fields) != ("high" in fields):
            raise TraceError(
                f"{name} gives {listed(fields) or 'nothing'} for {quoted(metric)}. Give its value, and if known "
                "both low and high, or the count n."
            )
    if not reported:
        raise TraceError(f'{name} holds no figure. Write one like response.p95 = "70ms".')
    return reported


def from_reported(
    metric: str, fields: Mapping[str, Any], unit: Unit, simulated: Estimate, confidence: float
) -> Estimate:
    try:
        value, low, high = (amount(fields.get(key, fields["value"]), unit) for key in _FIELDS[:3])
        if not str(fields.get("n", 1)).isdigit() or not int(fields.get("n", 1)) or not low <= value <= high:
            raise ValueError("its count must be plain digits and above 0, and its value between low and high")
        if unit == "share" and high > 1:
            raise ValueError("it is above 100%. Write a percentage with its sign, like 70%")
    except ValueError as error:
        raise TraceError(f"The measured {metric}: {str(error).rstrip('.')}.") from None
    n = int(fields.get("n", 0))
    if "low" in fields:
        return Estimate(value, low, high, True, "as given", n)
    if not n:
        return Estimate(value, value, value, True, "as given", n, "taken as exact")
    # A count alone says nothing of the variation, so the model lends its own.
    if simulated.value and simulated.low is not None and simulated.high is not None:
        ends = (simulated.low, simulated.high)
        low, high = (value * (1 + (end / simulated.value - 1) * math.sqrt(simulated.n / n)) for end in ends)
    if unit == "share":
        least, most = clopper_pearson(round(value * n), n, confidence)
        low, high = min(low, least), min(max(high, most), 1)
    estimate = Estimate(value, max(low, 0), high, True, "the model's, scaled to the count", n)
    return doubted(estimate, f"only {counted(n, 'job')}; {FEWEST_VALUES} are needed" if n < FEWEST_VALUES else None)


def from_log(metric: str, log: Log, scheme: Scheme) -> Estimate:
    values = log.measured[quantity_of(metric, log)]
    known = ~np.isnan(values)
    return JobBlocks(log.arrival[known], values[known], scheme).estimate(values[known], metric)


def independent_error(simulated: Estimate, measured: Estimate, relative: bool) -> Estimate:
    """Independent intervals' half-widths add in squares (Zou and Donner's MOVER); for a ratio, in logarithms."""
    n = simulated.n
    if simulated.value is None or measured.value is None or (relative and measured.value == 0):
        return bare(None, n, ZERO if measured.value == 0 else "one of the two has no value")
    value = simulated.value / measured.value - 1 if relative else simulated.value - measured.value
    for side, name in ((simulated, "simulated"), (measured, "measured")):
        if side.low is None:
            return bare(value, n, f"{name}: {side.note}")
    own, real = (np.array([side.low, side.value, side.high]) for side in (simulated, measured))
    if in_logs := relative and own[1] > 0:
        own, real = (np.log(np.maximum(side, side[1] * 1e-6)) for side in (own, real))
    ends = own[1] - real[1] + np.hypot(np.diff(own), np.diff(real)[::-1]) * [-1, 1]
    low, high = np.expm1(ends) if in_logs else ends / measured.value if relative else ends
    error = Estimate(value, min(float(low), value), max(float(high), value), True, "unpaired", n)
    for side, name in ((simulated, "simulated"), (measured, "measured")):
        error = doubted(error, None if side.reliable or not error.reliable else f"{name}: {side.note}")
    return error


def agreement(simulated: Estimate, measured: Estimate, tolerance: Tolerance, unit: Unit, grows: bool) -> Match:
    """A metric that `grows` without end, under overload, is beyond any tolerance once it has passed it."""
    error = independent_error(simulated, measured, tolerance.is_relative)
    if grows and measured.high is not None and float(simulated) > measured.high + tolerance.around(measured.high):
        return Match(simulated, measured, error, tolerance, unit, np.array([np.inf]))
    return Match(
        simulated, measured, dataclasses.replace(error, n=min(error.n, measured.n or error.n)), tolerance, unit
    )
