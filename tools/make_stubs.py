"""Write the stubs from which editors and type checkers learn every keyword: python tools/make_stubs.py

Options are declared as fields, so only a running program knows a function's whole signature. Run this after changing a
public signature, an option or one of their docstrings; a test says when that was forgotten.
"""

import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from types import ModuleType
from typing import Any

import tracesim

HEADER = """# Made by tools/make_stubs.py from the declared options. Do not edit.
# mypy: disable-error-code="override"
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from os import PathLike
from typing import Any, Literal

import pandas as pd

from tracesim._random.distributions import Frozen
"""


def stubs() -> dict[Path, str]:
    return {Path(str(each.__file__)).with_suffix(".pyi"): _stub(each) for each in (tracesim, tracesim.emulate)}


def _stub(module: ModuleType) -> str:
    imports, definitions = [HEADER], []
    if module is not tracesim:
        imports.append("from tracesim import Model")
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            imports.append(f"from tracesim import {name} as {name}")
        elif inspect.isclass(member) and (methods := [each for each in vars(member).values() if _is_expanded(each)]):
            imports.append(f"from {_home(module, name)} import {name} as _{name}")
            body = "\n".join([_docstring(member), *map(_definition, methods)])
            definitions.append(f"class {name}(_{name}):\n{textwrap.indent(body, '    ')}")
        elif _is_expanded(member):
            definitions.append(_definition(member))
        else:
            imports.append(f"from {_home(module, name)} import {name} as {name}")
    return "\n".join(
        [*imports, f"__all__ = {sorted(module.__all__, key=lambda name: (not name.isupper(), name))}", *definitions]
    )


def _home(module: ModuleType, name: str) -> str:
    return f"tracesim.{module._HOMES[name]}" if module is tracesim else f"{module.__name__}._faces"


def _is_expanded(member: Any) -> bool:
    """Whether its source hides some of its signature. What returns a class of the stub has to be in the stub too."""
    return inspect.isfunction(member) and ("__signature__" in vars(member) or member.__name__ == "read_scenario")


def _definition(function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [each.replace(annotation=_written(each.annotation)) for each in signature.parameters.values()]
    returned = None if function.__name__ == "__init__" else _written(signature.return_annotation)
    text = str(signature.replace(parameters=parameters, return_annotation=returned))
    return f"def {function.__name__}{text}:\n{textwrap.indent(_docstring(function), '    ')}"


class _Code(str):
    def __repr__(self) -> str:
        return str(self)


def _written(annotation: Any) -> Any:
    if annotation is inspect.Parameter.empty:
        return annotation
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return _Code(re.sub(r"\b(tracesim|collections\.abc|typing)(\.\w+)*\.", "", text))


def _docstring(member: Any) -> str:
    return f'"""{inspect.getdoc(member)}\n"""'


if __name__ == "__main__":
    for path, text in stubs().items():
        path.write_text(text)
        for command in (["check", "--fix-only"], ["format"]):
            subprocess.run([sys.executable, "-m", "ruff", *command, "--quiet", path], check=True)
