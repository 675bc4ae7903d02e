"""What is done to a trace's rows once they are read. Each step changes the trace, and says so in its notes."""

from typing import TYPE_CHECKING

from ..._base.errors import TraceError, counted, quoted
from ..._base.messages import Message, worded
from ..._base.units import NEVER, show_duration
from .. import ordering, shaping
from ..ordering import Ordered
from ..writing import export
from . import totals

if TYPE_CHECKING:
    from ..data import TraceData

WINDOW = "window"  # what a note is about if --from and --to left the rows out


def check_alike(trace: "TraceData") -> bool:
    """Returns whether the inputs have dates."""
    filled = [reader for reader in trace.readers if reader.row_counts.last_stamp is not None] or trace.readers
    calendar = filled[0].calendar
    if odd := next((reader for reader in filled if reader.calendar != calendar), None):
        raise TraceError(
            f"{filled[0].source.name} and {odd.source.name} are on two clocks: one has dates, the other counts "
            "from some start. Convert one of them, or read them apart."
        )
    for role in {role for reader in trace.readers for role in reader.fields} - trace.read_roles.keys() - {"gap"}:
        lacking = next(reader.source.name for reader in trace.readers if role not in reader.fields)
        trace.warnings.append(
            Message(
                "role_not_in_every_file",
                f"{lacking} has no {role}, so that of the other files is not used.",
                about=role,
            )
        )
    if len(trace.readers) > 1:
        trace.notes.append(
            Message(
                "files_merged",
                f"merged {len(trace.readers)} files " + ("by time" if trace.has_times else "in the order given"),
            )
        )
    return calendar


def judge_stamps(trace: "TraceData") -> str | None:
    """Why the stamps are too coarse to replay, if they are: every tick's rows would arrive as one burst."""
    rows = trace.rows
    typical = rows.mean_service or 0
    if rows.ties < max(20, rows.rows // 100) or not 0 < typical <= 2 * rows.tick:
        return None
    trace.warnings.append(
        Message(
            "coarse_stamps",
            f"{trace.name}: the timestamps are coarse. They tick by {show_duration(rows.tick)} while a job takes "
            f"{show_duration(typical)}, so smooth traffic looks like bursts. Pass --spread-ties.",
        )
    )
    return worded("coarse timestamps; see --spread-ties")


def spread_totals(trace: "TraceData") -> None:
    table, reader, step = trace.rows, trace.readers[0], totals.step_of(trace.rows)
    if odd := next((each for each in trace.readers if each.count_per != reader.count_per), None):
        raise TraceError(
            f"{reader.source.name} and {odd.source.name} have their counts in different units. "
            "Convert each to Parquet, and read those together."
        )
    if reader.repeats_rows:
        trace.rows = trace.recorded = Ordered(
            lambda others: totals.repeated(table.batches(others), trace.name), ordering.KEPT_BYTES
        )
        trace.notes.append(
            Message("rows_repeated", f"{counted(table.rows, 'row')} stand for {counted(len(trace), 'request')}")
        )
        return
    trace.rows = trace.recorded = Ordered(
        lambda others: totals.as_jobs(
            table.batches(others), trace.name, step, reader.count_per, step * reader.ends_interval, trace.options.seed
        ),
        ordering.KEPT_BYTES,
    )
    trace.added["synthetic"] = f"spread from {trace.totals}"
    kind = f"a rate per {show_duration(reader.count_per)}" if reader.count_per else "a total"
    text = (
        f"each of {counted(table.rows, 'row')} is {kind} (see --unit); "
        f"spread {counted(len(trace), 'synthetic job')} at random over their intervals of {show_duration(step)}"
    )
    trace.notes.append(Message("totals_spread", text))
    if totals.only_rises(table):
        text = (
            f"{trace.name}: the counts never fall. If they are a running total, the load is far too high; "
            "export their differences, as rate() gives them."
        )
        trace.warnings.append(Message("may_be_running_total", text))


def spread_ties(trace: "TraceData") -> None:
    options, stamped = trace.options, trace.rows
    if options.spread_ties:
        key = "stamp" if all(reader.end_stamps for reader in trace.readers) else "time"
        trace.rows = Ordered(
            lambda others: shaping.spread(stamped.batches(others), key, stamped.tick, options.seed),
            stamped.keep_bytes,
        )
        trace.notes.append(
            Message(
                "ties_spread",
                f"spread {counted(len(trace), 'row')} over their ticks of {show_duration(stamped.tick)}",
            )
        )


def declare_gaps(trace: "TraceData") -> None:
    rows = trace.rows
    trace.declared = [gap for reader in trace.readers for gap in reader.source.gaps if "none" not in trace.options.gaps]
    for text in (text for text in trace.options.gaps if text != "none"):
        ends = [part.strip() for part in text.split("..")]
        start, end = shaping.instants(ends, "--gaps", (trace.zero, rows.last), trace.calendar, trace.options)
        if not max(start, rows.first) < min(end, rows.last):
            first, last = (export.show_time(time, trace.calendar) for time in (rows.first, rows.last))
            raise TraceError(
                f"--gaps {quoted(text)} is no stretch within {trace.name}, which runs from {first} to {last}. "
                "Give its start, then its end."
            )
        trace.declared.append((start, end))


def cut_window(trace: "TraceData") -> None:
    options = trace.options
    if options.from_time is None and options.to_time is None and options.speedup == 1:
        return
    whole, span = trace.rows, (trace.zero, trace.rows.last)
    start, end = (
        default if text is None else shaping.instants([text], flag, span, trace.calendar, options)[0]
        for text, flag, default in ((options.from_time, "--from", -NEVER), (options.to_time, "--to", NEVER))
    )
    trace.rows = Ordered(
        lambda others: shaping.window(whole.batches(others), start, end, options.speedup), whole.keep_bytes
    )
    if not len(trace):
        first, last = (export.show_time(time, trace.calendar) for time in (whole.first, whole.last))
        raise TraceError(f"{trace.name} has no rows between --from and --to. It runs from {first} to {last}.")
    if len(trace) < whole.rows:
        trace.notes.append(
            Message(
                "rows_left_out",
                f"left out {counted(whole.rows - len(trace), 'row')} outside --from and --to",
                about=WINDOW,
            )
        )
    if options.speedup != 1:
        trace.notes.append(Message("sped_up", f"arrivals come {options.speedup:g} times as fast as recorded"))
