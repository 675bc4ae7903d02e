"""Where nginx tried several servers, a field lists a value for each: `0.010, 0.005 : 0.096`."""

import re
from collections.abc import Mapping
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import arrow, as_text, matches, texts
from ..derived import Derivation
from ..format import Format

TIMES = r"(?:\d{1,9}\.\d+|-)(?:(?:, | : )(?:\d{1,9}\.\d+|-))+"


def summed(cells: pa.Array) -> pa.Array:
    """The time that all of them took."""
    cells = as_text(cells)
    if not (is_list := matches(cells, f"^{TIMES}$")).any():
        return cells
    parts = (re.findall(r"[\d.]+", cell) for cell in cells.filter(arrow(is_list)).to_pylist())
    sums = texts(format(sum(map(Decimal, each)), "f") if each else "-" for each in parts)
    return pc.replace_with_mask(cells, arrow(is_list), sums)


def answering(cells: pa.Array) -> pa.Array:
    """The last one, which answered."""
    cells = as_text(cells)
    return pc.replace_substring_regex(cells, r"^.*(, | : )", "") if matches(cells, ", | : ").any() else cells


def upstream_lists(source: Format) -> Mapping[str, Derivation]:
    times = {name: summed for name in source.columns if re.fullmatch(r"upstream_\w*time", name)}
    last = {name: answering for name in source.columns if name in ("upstream_addr", "upstream")}
    return {name: Derivation([name], make) for name, make in (times | last).items()}
