"""The arguments that commands share."""

from typing import Annotated

import typer

_FILES = "A trace: files, a folder, a glob, or - for standard input."
Files = Annotated[list[str], typer.Argument(metavar="FILE...", help=_FILES, show_default=False)]
Workload = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[FILE...]",
        help=f"{_FILES} Or a scenario, FILE.toml, or a workload model, FILE.json.",
        show_default=False,
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
AuditAsJson = Annotated[bool, typer.Option("--json", help="Print the trace's audit as one JSON document.")]
FilesThenOut = Annotated[
    list[str], typer.Argument(metavar="FILE... OUT", help=f"{_FILES} Then the .parquet or .csv file to write.")
]
Out = Annotated[
    str | None, typer.Option("--out", "-o", metavar="FILE", help="The file to write, in place of the last argument.")
]


def _page(path: str | None) -> str | None:
    if path is not None:
        from .._report.page import check_page

        check_page(path)
    return path


Report = Annotated[
    str | None, typer.Option(metavar="FILE.html", help="Write one self-contained page with pictures.", callback=_page)
]
All = Annotated[bool, typer.Option("--all", help="Print all metrics, not only those that fit on a screen.")]
