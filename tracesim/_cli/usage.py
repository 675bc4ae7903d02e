"""The help, as plain text. --help has examples and the common flags, and --help-all every flag."""

import shutil
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from .primers import PRIMERS

_ALL = "--help-all"
_WIDEST, _FLAG_COLUMN = 120, 30


class _PlainCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta[_ALL] = _ALL in args
        return super().parse_args(ctx, ["--help"] if ctx.meta[_ALL] else args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(each.metavar or "" for each in self.params if each.param_type_name == "argument")]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        primer, shows_all = PRIMERS[self.name or ""], ctx.meta.get(_ALL)
        arguments: list[Any] = [each for each in self.params if each.param_type_name == "argument"]
        options = {each.opts[0]: each for each in self.params if each.param_type_name == "option"}
        _begin(self, ctx, formatter)
        with formatter.section("Examples"):
            formatter.write("".join(f"  {ctx.command_path} {each}".rstrip() + "\n" for each in primer.examples))
        _section(formatter, "Arguments", [(each.metavar, each.help or "") for each in arguments])
        shown = list(options.values()) if shows_all else [options[flag] for flag in primer.flags.split()]
        titles = [(shows_all and getattr(each, "rich_help_panel", None)) or "Options" for each in shown]
        for title in dict.fromkeys(titles):
            _section(formatter, title, [_row(each) for each, own in zip(shown, titles, strict=True) if own == title])
        if len(shown) < len(options):
            formatter.write(f"\n{_ALL} lists all {len(options)} options.\n")


class _PlainGroup(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _begin(self, ctx, formatter)
        _section(formatter, "Commands", [(name, each.help or "") for name, each in self.commands.items()])
        _section(formatter, "Options", [_row(each) for each in self.params])
        formatter.write(f"\n{ctx.command_path} COMMAND --help has examples.\n")


def _begin(command: Any, ctx: Any, formatter: Any) -> None:
    formatter.width = min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, 60), _WIDEST)
    command.format_usage(ctx, formatter)
    formatter.write_paragraph()
    formatter.write_text(command.help or "")


def _row(option: Any) -> tuple[str, str]:
    value = "" if option.is_flag else f" {option.metavar or 'TEXT'}"
    return ", ".join(option.opts) + value, option.help or ""


def _section(formatter: Any, title: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows, col_max=_FLAG_COLUMN)


def tidy_help(app: typer.Typer) -> None:
    """Call it once the app has all its commands."""
    app.info.cls = _PlainGroup
    for command in app.registered_commands:
        command.cls = _PlainCommand
