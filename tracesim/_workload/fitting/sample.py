"""A trace as a model is fitted to it: in memory, without its gaps and strays, and with its cycle taken out."""

import numpy as np

from ..._base import progress
from ..._base.errors import TraceError, counted
from ..._base.jit import Floats, Ints
from ..._base.messages import Message
from ..._base.units import MISSING, SECOND
from ..._random.streams import Streams
from ..._trace.audit import bulk
from ..._trace.data import TraceData
from ..._trace.servers.columns import whole_columns
from ..columns import mapped
from ..filling.like_rows import like_rows
from ..gaps import Survey, describe, survey
from ..generator import KEPT_ROLES
from ..observed import Observed
from ..profile import Profile, fit_profile

FEWEST_ROWS = 100
_MOST_ROWS = 5_000_000


class Sample:
    """`times` count from its first row. `gaps` are the observed seconds before each row, and `steady` the same
    on a clock that takes the cycle out. The first row gets the mean of the others."""

    def __init__(self, trace: TraceData, streams: Streams) -> None:
        if len(trace) < FEWEST_ROWS:
            raise TraceError(
                f"{trace.name} has {counted(len(trace), 'row')}, too few to fit a model to. Record at least "
                f"{FEWEST_ROWS}, and some thousands if bursts matter."
            )
        if not trace.has_times:
            raise TraceError(
                f"{trace.name} has no times to fit arrivals to. Name them with --time, or give a pace like --gap 1ms."
            )
        self.notes: list[Message] = []
        self.warnings: list[Message] = []
        found, (start, end, stray) = survey(trace), bulk(trace)
        roles = ["time", *(role for role in KEPT_ROLES if role in trace.roles)]
        self.columns, self.labels = whole_columns(trace, roles, stray + _MOST_ROWS)
        first, last = np.searchsorted(self.columns["time"], [start, end + 1]).tolist()
        self.columns = {role: values[first : min(last, first + _MOST_ROWS)] for role, values in self.columns.items()}
        with progress.task("Preparing the rows", 2) as advance:
            self._set_clocks(trace, found, start)
            advance(1)
            self._complete(streams)
            advance(1)
        self._tell(trace, stray)

    def __len__(self) -> int:
        return len(self.times)

    def _set_clocks(self, trace: TraceData, found: Survey, start: int) -> None:
        self.times, self.of_week = self.columns.pop("time"), trace.phase_of_week + start - trace.rows.first
        self.times -= start
        skipped, span = start - trace.rows.first, int(self.times[-1])
        self._inside = [gap for gap in found.gaps if skipped <= gap[0] and gap[1] <= skipped + span]
        holes = [(begin - skipped, finish - skipped) for begin, finish in self._inside]
        self.observed = Observed(span, holes)
        self.gaps = self._gaps(mapped(self.observed.until, self.times, np.int64) / SECOND)
        if np.count_nonzero(self.gaps) < FEWEST_ROWS // 10:
            raise TraceError(f"{trace.name}: nearly all rows have the same time. Check --time, or pass --spread-ties.")
        self.cycle: Profile | None = None
        wall = self.times
        if found.cycle:  # by the clock on the wall, which waits out an hour that it has to repeat
            ahead = found.cycle.ahead
            first_ahead = int(ahead(self.times[:1] + skipped)[0])
            wall = mapped(lambda times: times + ahead(times + skipped).astype(np.int64) - first_ahead, wall, np.int64)
            np.maximum.accumulate(wall, out=wall)
            firsts = np.searchsorted(self.times, np.array(holes, np.int64).reshape(-1, 2))
            holes = [
                (int(a), int(b))
                for a, b in np.array(holes, np.int64).reshape(-1, 2) + wall[firsts] - self.times[firsts]
            ]
            self.of_week += first_ahead
            cycle = fit_profile(wall, Observed(int(wall[-1]), holes), found.cycle.period, self.of_week)
            self.cycle = cycle if len(cycle.levels) > 1 else None
        self.stretches: Floats | None
        self.steady, self.stretches = (
            (self.gaps, None) if self.cycle is None else self._without_cycle(self.cycle, wall, holes)
        )

    def _tell(self, trace: TraceData, stray: int) -> None:
        if self._inside:
            self.notes.append(Message("gaps_left_out", f"left {describe(trace, self._inside)} out of the rates"))
        if stray:
            text = f"Left out {counted(stray, 'stray time')} far from the rest."
            self.warnings.append(Message("stray_times_left_out", text))
        if len(trace) - stray > _MOST_ROWS:
            text = f"Only the first {_MOST_ROWS:,} rows are fitted. Choose others with --from."
            self.warnings.append(Message("only_first_rows_fitted", text))
        if 0 < trace.rows.synthetic < len(trace):
            self.warnings.append(
                Message(
                    "synthetic_rows_fitted",
                    f"{counted(trace.rows.synthetic, 'row')} are synthetic, and count as if recorded. "
                    "Fit the unfilled trace.",
                )
            )
        if (
            (ties := float((self.gaps == 0).mean())) > 0.2
            and not trace.coarse
            and trace.recorded.tick > self.gaps.mean() * SECOND / 2
        ):
            self.warnings.append(
                Message(
                    "ties_taken_for_bursts",
                    f"{ties:.0%} of the rows have the stamp of the one before, and the models take that for bursts. "
                    "If the clock is merely coarse, pass --spread-ties.",
                )
            )

    def _gaps(self, clock: Floats) -> Floats:
        gaps = np.empty(len(clock))
        gaps[0] = clock[0] - (clock[0] - (clock[-1] - clock[0]) / (len(clock) - 1))
        np.subtract(clock[1:], clock[:-1], out=gaps[1:])
        return gaps

    def _without_cycle(self, cycle: Profile, times: Ints, holes: list[tuple[int, int]]) -> tuple[Floats, Floats]:
        """The gaps, and the first row and its time for each stretch between two holes."""
        clock = mapped(lambda part: cycle.steady(part, self.of_week), times, np.float64)
        firsts = np.unique(np.searchsorted(times, [0, *(end for _, end in holes)]))
        stretches = np.stack([firsts, clock[firsts]], axis=1)
        for hole in holes:
            start, end = cycle.steady(np.array(hole), self.of_week)
            clock[np.searchsorted(times, hole[1]) :] -= end - start
        gaps = self._gaps(clock)
        return np.maximum(gaps, 0, out=gaps), stretches

    def _complete(self, streams: Streams) -> None:
        """A job cannot do without its service, and a role with no value at all is none."""
        self.columns = {role: values for role, values in self.columns.items() if (values != MISSING).any()}
        for role in (role for role in ("service", "size") if role in self.columns):
            values, missing = self.columns[role], self.columns[role] == MISSING
            if count := int(missing.sum()):
                traits = [self.columns["job_class"]] if "job_class" in self.columns else []
                values[missing] = values[like_rows(missing, traits, streams.uniforms(f"fill {role}", 0, count))]
                self.notes.append(
                    Message(
                        "cells_filled",
                        f"filled the missing {role} of {counted(count, 'row')} from like rows",
                        about=role,
                    )
                )
