"""The mix of classes, each one's distributions, and the popularity of keys and flows, fitted to a sample."""

from typing import Any

import numpy as np

from ..._base import progress
from ..._base.errors import counted, listed
from ..._base.jit import Ints
from ..._base.messages import Message
from ..._base.units import MISSING
from ..._trace.roles import TOKEN_ROLES
from ..filling.like_rows import changes
from ..marginals import Marginal, Ranked, frequencies, ranked
from ..marks import DRAWN_ROLES, JobClass, unit_of
from ..popularity import Popularity, fit_flows, fit_popularity
from ..stored import rounded
from .sample import Sample

_MOST_CLASSES = 64
_OTHERS = "(other)"
_RANKED_CLASSES = 8  # smaller ones get the empirical distribution, since each ranking takes a second
_FEWEST_OWN = 30  # a smaller class gets the distributions of all rows
_WORK_TOLERANCE = 0.1
_MOST_TOKEN_ROWS = 4000  # of each class


class Marks:
    """`ranking` has the candidates for the service and the size of all rows together."""

    def __init__(self, sample: Sample) -> None:
        self._sample = sample
        self.warnings: list[Message] = []
        self.keys: Popularity | None = None
        self.key_distance: float | None = None
        self.flows: Popularity | None = None
        self.flow_distance: float | None = None
        self.ranking: dict[str, list[Ranked]] = {}
        self.overall: dict[str, Any] = {}
        self.roles = [role for role in sample.columns if role in DRAWN_ROLES]
        with progress.task("Fitting the distributions", len(self.roles) + 1) as advance:
            for role in self.roles:
                self.overall[role], self.ranking[role] = _fitted(role, sample.columns[role], True)
                advance(1)
            self._fit_labels()
            advance(1)
        self.classes = self._fit_classes()
        if {"width", "service"} <= sample.columns.keys():
            self._check_work()
        if lost := [
            role for role in sample.columns if role not in (*DRAWN_ROLES, *TOKEN_ROLES, "job_class", "key", "flow")
        ]:
            self.warnings.append(Message("roles_only_in_blocks", f"Only the model blocks has {listed(lost)}."))

    def _fit_labels(self) -> None:
        sample = self._sample
        if "key" in sample.columns:
            self._fit_keys()
        if "flow" in sample.columns:
            flows = sample.columns["flow"]
            counts = np.bincount(flows[flows >= 0])
            self.flows, self.flow_distance = fit_flows(counts[counts > 0])

    def _check_work(self) -> None:
        """Where wide jobs run longer or shorter than narrow ones, independent draws change a cluster's load."""
        widths, services = np.maximum(self._sample.columns["width"], 1), self._sample.columns["service"]
        recorded = float(np.multiply(widths, services, dtype=np.float64).mean()) / unit_of("service")
        modelled = sum(
            each.share * each.service._moments[0] * (1 + (1 - each.width.missing) * (each.width._moments[0] - 1))
            for each in self.classes
            if each.service and each.width
        )
        if recorded and abs(modelled / recorded - 1) > _WORK_TOLERANCE:
            self.warnings.append(
                Message(
                    "work_differs",
                    f"The parametric models draw width and service apart, so they bring {modelled / recorded:.2f} "
                    "times the trace's work to a cluster. "
                    "Use blocks, or fit with a --class that separates wide jobs from narrow.",
                )
            )

    def _fit_keys(self) -> None:
        keys, sizes = self._sample.columns["key"], self._sample.columns.get("size")
        counts, fixes_size = np.bincount(keys[keys >= 0]), False
        if sizes is not None:
            order = np.argsort(keys, kind="stable")
            again = ~changes(keys[order])
            fixes_size = bool(again.any() and (~changes(sizes[order]))[again].mean() > 0.8)
        self.keys, self.key_distance = fit_popularity(counts[counts > 0], fixes_size)

    def _tokens(self, rows: Any) -> Any:
        """Of some rows, at even steps in the order of the prompt's length. That keeps any link with the output's."""
        columns = {role: self._sample.columns[role][rows] for role in TOKEN_ROLES if role in self._sample.columns}
        if not columns:
            return None
        order = np.lexsort(list(columns.values())[::-1])
        count = min(len(order), _MOST_TOKEN_ROWS)
        return {
            role: cells[order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]]
            for role, cells in columns.items()
        }

    def _fit_classes(self) -> tuple[JobClass, ...]:
        if "job_class" not in self._sample.columns:
            return (JobClass(**self.overall, tokens=self._tokens(slice(None))),)
        codes, labels = self._sample.columns["job_class"], self._sample.labels["job_class"]
        names: dict[int, str | None] = dict(enumerate(labels[:_MOST_CLASSES])) | {MISSING: None}
        if len(labels) > _MOST_CLASSES:
            codes, names[_MOST_CLASSES - 1] = np.minimum(codes, _MOST_CLASSES - 1), _OTHERS
            self.warnings.append(
                Message(
                    "classes_merged",
                    f"In the parametric models the smallest {counted(len(labels) - _MOST_CLASSES + 1, 'class')} are "
                    f"one, {_OTHERS}.",
                )
            )
        classes = []
        with progress.task("Fitting the classes", len(codes)) as advance:
            for code, name in names.items():
                if count := int((own := codes == code).sum()):
                    marginals: dict[str, Any] = {
                        role: self.overall[role]
                        if count == len(codes)
                        or (count < _FEWEST_OWN and role != "priority")
                        or (role == "size" and self.keys and self.keys.fixes_size)
                        else _fitted(role, self._sample.columns[role][own], 0 <= code < _RANKED_CLASSES)[0]
                        for role in self.roles
                    }
                    classes.append(
                        JobClass(name=name, share=rounded(count / len(codes)), tokens=self._tokens(own), **marginals)
                    )
                    advance(count)
        return tuple(classes)


def _fitted(role: str, cells: Ints, try_families: bool) -> tuple[Marginal, list[Ranked]]:
    values = cells / unit_of(role)
    values[cells == MISSING] = np.nan
    if role == "width":
        return frequencies(values)
    return ranked(values, try_families and role not in ("priority", "estimate"))
