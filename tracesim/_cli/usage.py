"""Typer's help, less what misleads: a value after a switch, and brackets and dots around our own."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup


class _TidyCommand(TyperCommand):
    def get_params(self, ctx: Any) -> Any:
        return _with_bare_switches(super().get_params(ctx))

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each.metavar for each in self.params if each.param_type_name == "argument" and each.metavar]
        return ["[OPTIONS]", *arguments]


class _TidyGroup(TyperGroup):
    def get_params(self, ctx: Any) -> Any:
        return _with_bare_switches(super().get_params(ctx))


def _with_bare_switches(parameters: Any) -> Any:
    for each in parameters:
        if getattr(each, "is_flag", False):
            each.metavar = ""
    return parameters


def tidy_help(app: typer.Typer) -> None:
    """Call it once the app has all its commands."""
    app.info.cls = _TidyGroup
    for command in app.registered_commands:
        command.cls = _TidyCommand
