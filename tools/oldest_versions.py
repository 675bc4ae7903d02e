"""Run the tests in a fresh virtual environment with the oldest versions that pyproject.toml allows.

    python tools/oldest_versions.py [arguments for pytest]

The run-time and test dependencies are held at their lower bounds. What they depend on in turn is left to pip.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
_REQUIREMENT = re.compile(r"(?P<name>[\w.-]+(?:\[.*\])?)[^;]*?>=\s*(?P<version>[\w.]+)[^;]*(?P<marker>;.*)?")


def oldest(pyproject: str) -> list[str]:
    """Each run-time and test requirement in the text of a pyproject.toml, pinned to its lower bound."""
    project, pins = tomllib.loads(pyproject)["project"], []
    for requirement in project["dependencies"] + project["optional-dependencies"]["test"]:
        if not (match := _REQUIREMENT.fullmatch(requirement)):
            sys.exit(f'pyproject.toml: "{requirement}" has no lower bound. Give it one, like name>=1.2.')
        pins.append(f"{match['name']}=={match['version']}{match['marker'] or ''}")
    return pins


def main(arguments: list[str]) -> int:
    pins = oldest((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    print("Installing", *pins, flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        venv.create(Path(scratch, "venv"), with_pip=True)
        python = Path(scratch, "venv", "Scripts" if os.name == "nt" else "bin", "python")
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        environment.setdefault("TRACESIM_CACHE", str(Path(scratch, "cache")))
        install = [python, "-m", "pip", "install", "--quiet", "--prefer-binary", "--editable", ROOT, *pins]
        if subprocess.run(install, env=environment).returncode:
            sys.exit("pip could not install these versions together. Raise the bound that it names in pyproject.toml.")
        return subprocess.run([python, "-m", "pytest", *arguments], cwd=ROOT, env=environment).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
