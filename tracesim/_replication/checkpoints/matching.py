"""Whether a checkpoint belongs to a plan."""

import hashlib
import json
from typing import TYPE_CHECKING, Any

from ..._base.errors import ModelError, listed
from ..._base.settings import Settings, is_default, name_of, options_of
from ..._components.wiring import NEXT_USE
from ..._plan.checkpoint_file import Checkpoint
from ..._plan.fingerprint import Unknowable, described, in_use, of_trace
from ..._plan.options import RunOptions
from ..._random.distributions import Distribution

if TYPE_CHECKING:
    from ..._plan.plan import Plan

_OF_THE_JOBS, _OF_THE_WINDOW = (
    tuple(name for name, each in options_of(RunOptions).items() if each.decides == what) for what in ("jobs", "window")
)


def identity(plan: "Plan") -> dict[str, Any]:
    """What a checkpoint notes of its run: for each setting its value, and a hash where that does not say all."""
    options, model = plan.options.model_dump(mode="json"), plan.model.settings()
    return {
        "workload": _digest([of_trace(plan.workload.trace), plan.workload.synthetic]),
        "options": {name: options[name] for name in (*_OF_THE_JOBS, *_OF_THE_WINDOW, "until")},
        "model": {
            name: {
                key: [value, _digest(getattr(plan.model.components[name], key, value))]
                for key, value in settings.items()
            }
            for name, settings in model.items()
        },
    }


def changed_components(plan: "Plan", saved: Checkpoint, is_what_if: bool) -> list[str]:
    """Those whose settings differ from the checkpoint's. Raises ModelError for any difference that is not allowed."""
    own, theirs = json.loads(json.dumps(identity(plan))), saved.header["run"]
    fixed = list(_OF_THE_JOBS)
    if not is_what_if:
        fixed += _OF_THE_WINDOW
    if (plan.options.cooldown and not is_what_if) or NEXT_USE in plan.workload.needs:
        fixed.append("until")
    for name in fixed:
        # An option that the checkpoint's release lacked was at its default.
        was = theirs["options"].get(name, own["options"][name] if is_default(plan.options, name) else "its default")
        if own["options"][name] != was:
            raise ModelError(
                f"{saved.name} was made with {name_of(RunOptions, name)} {_shown(was)}, "
                f"not {_shown(own['options'][name])}. Use the same."
            )
    if own["workload"] != theirs["workload"]:
        raise ModelError(
            f"{saved.name} is of another workload, or of one that was read otherwise. "
            "Use the same, with the same options."
        )
    kinds = [{name: settings["type"][0] for name, settings in each["model"].items()} for each in (own, theirs)]
    if list(kinds[0].items()) != list(kinds[1].items()):
        raise ModelError(
            f"{saved.name} is of a model with the components "
            f"{listed(f'{name} ({kind})' for name, kind in kinds[1].items())}. Use the same."
        )
    changed = []
    for name, settings in own["model"].items():
        component, noted = plan.model.components[name], theirs["model"][name]
        before = {key: value for key, (value, _) in noted.items()}
        differing = [key for key in noted if settings.get(key) != noted[key]]
        for key in settings.keys() - noted.keys():  # settings that came after the checkpoint's release
            before[key] = type(component).model_fields[key].default
            if not is_default(component, key):
                differing.append(key)
        for key in differing:
            if not is_what_if or not plan.model.everything[name].may_change(key, before):
                cure = (
                    "That cannot change under way" if is_what_if else "To go on with other settings, use --start-from"
                )
                raise ModelError(
                    f"{saved.name} was made with {name}.{key} = {before[key]}, not {settings[key][0]}. {cure}."
                )
            changed.append(name)
    return list(dict.fromkeys(changed))


def _rough(value: Any) -> Any:
    """A distribution's last bits differ from one machine to the next."""
    if isinstance(value, Distribution):
        return [value.text, f"{value.mean:.9g}"]
    if isinstance(value, Settings | dict):
        return {name: _rough(each) for name, each in (value if isinstance(value, dict) else in_use(value)).items()}
    return list(map(_rough, value)) if isinstance(value, list) else value


def _digest(value: Any) -> str:
    """A function goes by its name alone, since its compiled form changes with Python's version."""
    try:
        plain = None if callable(value) else described(_rough(value))
    except Unknowable:
        plain = None
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()[:16]


def _shown(value: object) -> str:
    return "unset" if value is None or value is False else "set" if value is True else str(value)
