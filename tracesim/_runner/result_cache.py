"""A folder of finished runs, each under a hash of all that decides it, so that a study resumes and never goes stale."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._base import __version__
from .._base.errors import TracesimError, printable
from .._base.output import atomic
from .._plan.fingerprint import Unknowable, described, in_use, of_trace
from .._plan.plan import Plan

VERSION = 1


class ResultCache:
    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self._folder = None if folder is None else Path(folder)
        self.reused = self.unkept = 0
        try:
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise TracesimError(
                f"{printable(folder)} cannot be a folder of results: {error.strerror}. Name another."
            ) from None

    def fetch(
        self, plan: Plan, what: str, work: Callable[[], Any], load: Callable[[Any], Any], dump: Callable[[Any], Any]
    ) -> Any:
        """The stored result of `what` for this plan, or else that of `work`, which is then stored."""
        key = self._key(plan, what)
        if key is None or self._folder is None:
            return work()
        path = self._folder / f"{key}.json"
        try:
            stored = json.loads(path.read_bytes())
            if stored["version"] == VERSION and stored["check"] == _digest(stored["result"]):
                result = load(stored["result"])
                self.reused += 1
                return result
        except (OSError, ValueError, KeyError, TypeError):  # not there, or damaged: the run is made again
            pass
        plain = dump(result := work())
        with atomic(path) as file:
            file.write(json.dumps({"version": VERSION, "check": _digest(plain), "result": plain}).encode())
        return result

    def _key(self, plan: Plan, what: str) -> str | None:
        if self._folder is None:
            return None
        try:
            settings = described([dict(plan.model.components), plan.workload.synthetic])
        except Unknowable:
            self.unkept += 1
            return None
        return _digest(
            [
                __version__,
                what,
                of_trace(plan.workload.trace),
                settings,
                in_use(plan.options, plan.options.model_dump(mode="json")),
                *plan.workload.unobserved,
            ]
        )[:32]


def _digest(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()
