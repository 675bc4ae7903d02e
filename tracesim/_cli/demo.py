"""The whole story on one screen, from a recording that comes with the package."""

import shutil
import tempfile
from pathlib import Path

from .._base.errors import TracesimError, printable
from .._base.output import atomic
from .._report import answer_of, sections_of
from .._report.page import check_page, write_page
from .._report.text import text_of
from .._study.finding import Findings
from .._study.scenario import read_setup
from .._study.sizing.size import size

_PAGE = "tracesim-demo.html"
_OBJECTIVE = "response.p95<250ms"


def samples() -> Path:
    """Inside the package when that was installed from a wheel, else in the checkout."""
    package = Path(__file__).parents[1]
    return package / "_traces" if (package / "_traces").is_dir() else package.parent / "traces"


def tell_story(report: str | None) -> None:
    page, scenario = report or _default_page(), read_setup(samples() / "api.toml")
    print("access.log.gz is the log of a real nginx, with latencies only. Its traffic is to grow by half.")
    sizing = _step(
        f"tracesim size access.log.gz --growth 1.5 --require '{_OBJECTIVE}'",
        size(samples() / "access.log.gz", growth=1.5, require=_OBJECTIVE),
        tables=1,
    )
    print("\napi.csv also has the service times, so any model can be checked against it, and any change tried.", end="")
    validation = _step("tracesim validate api.csv --servers 3", scenario.validate(), tables=0)
    comparison = _step(
        "tracesim compare api.csv --vary servers=3..5 --metric response.p99",
        scenario.compare({"servers": "3..5"}, metric="response.p99"),
        tables=0,
    )
    write_page([sizing, validation, comparison], page, "tracesim demo")
    print(f"\nThe pictures are in {printable(page)}. To try these commands yourself: tracesim demo --copy FOLDER")


def copy_samples(folder: str) -> str:
    """No file of the user's is replaced."""
    pairs = [(source, Path(folder, source.name)) for source in sorted(samples().iterdir())]
    try:
        for source, target in pairs:
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise TracesimError(f"{printable(target)} is there already, and differs. Name another folder.")
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TracesimError(
            f"{printable(folder)} cannot take the samples: {error.strerror}. Name another folder."
        ) from None
    for source, target in pairs:
        with source.open("rb") as original, atomic(target) as copy:
            shutil.copyfileobj(original, copy)
    return f"Copied {len(pairs)} files to {printable(folder)}. There, try: tracesim size access.log.gz --growth 1.5"


def _step(command: str, result: Findings, tables: int) -> Findings:
    shown = [text_of(sections_of(result)[: 1 + tables])] if tables else answer_of(result)
    print(f"\n$ {command}", *shown, sep="\n", flush=True)
    return result


def _default_page() -> str:
    try:
        check_page(_PAGE)
    except TracesimError:
        return str(Path(tempfile.mkdtemp(), _PAGE))
    return _PAGE
