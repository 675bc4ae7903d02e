"""What arrives: each row's class, service, size, key and so on. They are drawn, or they are those of recorded rows."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import model_validator

from .._base.errors import ModelError
from .._base.jit import Floats, Ints
from .._base.settings import Settings
from .._base.units import MISSING, SECOND
from .._random.streams import Streams
from .._trace.roles import ROLES
from .arrivals.process import chunks
from .curves import Curves, steps
from .marginals import Marginal
from .popularity import Popularity
from .stored import NESTED, Cells, Chance

DRAWN_ROLES = ("service", "size", "priority", "patience", "deadline", "width", "estimate")
Rows = dict[str, Ints]


def unit_of(role: str) -> int:
    """A file has durations in seconds, except in recorded rows."""
    return SECOND if ROLES[role].kind == "duration" else 1


class JobClass(Settings):
    name: str | None = None
    share: Chance = 1.0
    service: Annotated[Marginal | None, NESTED] = None
    size: Annotated[Marginal | None, NESTED] = None
    priority: Annotated[Marginal | None, NESTED] = None
    patience: Annotated[Marginal | None, NESTED] = None
    deadline: Annotated[Marginal | None, NESTED] = None
    width: Annotated[Marginal | None, NESTED] = None
    estimate: Annotated[Marginal | None, NESTED] = None
    tokens: dict[Literal["prompt_tokens", "output_tokens", "cached_tokens"], Cells] | None = None  # of recorded rows

    @model_validator(mode="after")
    def _possible(self) -> "JobClass":
        for role in self.roles:
            marginal = getattr(self, role)
            if (role not in ("priority", "deadline") and marginal.knots[1][0] < 0) or (
                role == "service" and marginal.missing
            ):
                refused = "negative or missing" if role == "service" else "negative"
                raise ValueError(f"{role} cannot be {refused}")
        if len({len(each) for each in (self.tokens or {}).values()}) > 1:
            raise ValueError("tokens needs lists of one length")
        return self

    @property
    def roles(self) -> list[str]:
        return [role for role in DRAWN_ROLES if getattr(self, role) is not None]


class Recorded(Settings):
    """One role of the recorded rows: nanoseconds, whole numbers, or positions among `labels`."""

    values: Cells
    labels: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _labelled(self) -> "Recorded":
        values = self.values
        if self.labels is not None and not (((values >= 0) & (values < len(self.labels))) | (values == MISSING)).all():
            raise ValueError("values must be positions among the labels, from 0")
        return self


def drawn(
    classes: tuple[JobClass, ...], keys: Popularity | None, flows: Popularity | None, streams: Streams, name: str
) -> Iterator[Rows]:
    """Without end. The class is a position among `classes`.

    The roles are independent within a class, except that a job's estimate has the rank of its service. Drawn apart,
    many jobs would run far past their estimates. A job's tokens are all those of one recorded row.
    """
    shares = Curves([steps(np.array([each.share for each in classes]), np.arange(len(classes)))])
    curves = {role: Curves([getattr(each, role).knots for each in classes]) for role in classes[0].roles}
    missing = {role: np.array([getattr(each, role).missing for each in classes]) for role in curves}
    ranks = {role: Curves([each.knots]) for role, each in (("key", keys), ("flow", flows)) if each}
    own = [each.tokens for each in classes if each.tokens]
    tokens = {role: np.concatenate([each[role] for each in own]) for role in classes[0].tokens or ()}
    sizes = np.array([len(next(iter(each.values()))) for each in own], np.int64)
    firsts = np.cumsum(sizes) - sizes
    for chunk in chunks():
        rows: Rows = {}
        which: Any = shares.at(streams.uniforms(f"{name} class", *chunk)).astype(np.int64) if len(classes) > 1 else 0
        if any(each.name for each in classes):
            rows["job_class"] = np.broadcast_to(which, chunk[1])
        for role, curve in ranks.items():
            rows[role] = curve.at(streams.uniforms(f"{name} {role}", *chunk)).astype(np.int64)
        for role, curve in curves.items():
            if role == "size" and keys and keys.fixes_size:
                values = curve.at(uniforms_of(rows["key"]))
            else:
                purpose = "service" if role == "estimate" else role
                values = curve.at(streams.uniforms(f"{name} {purpose}", *chunk), which)
            values *= unit_of(role)
            if not np.abs(values).max() < 9.2e18:
                raise ModelError(f"The workload model drew a {role} past the range of 64 bits. Give it a lighter tail.")
            rows[role] = np.rint(values).astype(np.int64)
            if missing[role].any():
                rows[role][streams.uniforms(f"{name} no {role}", *chunk) < missing[role][which]] = MISSING
        if tokens:
            picks = firsts[which] + (streams.uniforms(f"{name} tokens", *chunk) * sizes[which]).astype(np.int64)
            rows |= {role: values[picks] for role, values in tokens.items()}
        yield rows


def uniforms_of(ranks: Ints) -> Floats:
    """Multiples of the golden ratio, so that even the few most popular keys spread evenly."""
    return ((ranks.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(12)).astype(np.int64) + 0.5) * 2.0**-52
