"""The settings of a Router."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import field_validator, model_validator

from ..._base.declarations import Takes, option
from ..._base.errors import quoted, suggest
from ..._base.settings import Count
from ..component import Component, Policy

ANY_CLASS = "*"
# The module that has each.
POLICIES = {
    "random": "routing",
    "weighted": "routing",
    "round_robin": "routing",
    "shortest_queue": "routing",
    "least_work": "routing",
    "best_of": "routing",
    "hash": "routing",
    "by_class": "routing",
}


class Router(Component):
    """Sends each job to one of several components, and takes no time."""

    __module__ = "tracesim"

    to: Annotated[Any, Takes("str | Sequence[str] | Mapping[str, Any]")] = option(
        ...,
        "The names to choose from. A group of stations stands for its members, and exit ends a job's route. Under "
        "weighted it maps each name to its weight, and under by_class each class to a name, with * for the rest.",
    )
    policy: Policy | None = option(
        None,
        "How it chooses: a name, or a function of (job, stations) that gives an index. By default `to` tells.",
        choices=POLICIES,
    )
    d: Count = option(2, "How many queues best_of looks at.")

    @field_validator("to")
    @classmethod
    def _targets(cls, to: Any) -> Any:
        to = [name.strip() for name in to.split(",")] if isinstance(to, str) else to
        if not isinstance(to, list | tuple | Mapping) or not to or not all(isinstance(name, str) for name in to):
            raise ValueError("it must be a name, a list of names, or a table of them")
        return dict(to) if isinstance(to, Mapping) else tuple(to)

    @model_validator(mode="after")
    def _consistent(self) -> "Router":
        policy, values = policy_in_use(self), list(self.to.values()) if isinstance(self.to, dict) else None
        if not callable(policy) and (not isinstance(policy, str) or policy not in POLICIES):
            raise ValueError(f"policy: {quoted(policy)} is not a policy of routers. {suggest(policy, POLICIES)}")
        if policy == "by_class" and not (values and all(isinstance(value, str) for value in values)):
            raise ValueError('by_class needs a name for each class, like to = { read = "cache", "*" = "db" }')
        if policy == "weighted":
            numbers = values and all(isinstance(value, int | float) and 0 <= value < math.inf for value in values)
            if not numbers or not sum(values or ()):
                raise ValueError("weighted needs weights of 0 or more, not all 0, like to = { web = 0.3, exit = 0.7 }")
        elif values and policy != "by_class":
            raise ValueError("to is a table, which only the policies weighted and by_class use. List the names instead")
        return self


def policy_in_use(router: Router) -> Any:
    """With none named, `to` tells."""
    if router.policy is not None:
        return router.policy
    if not isinstance(router.to, dict):
        return "random"
    return "by_class" if isinstance(next(iter(router.to.values())), str) else "weighted"
