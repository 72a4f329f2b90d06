"""A hook of MkDocs: the flags of each command, from the program itself."""

import html
from collections.abc import Iterator
from typing import Any

import typer

from jaxsurv.cli._app import app

_PLACE = "<!-- The build puts the flags of each command here. -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(_PLACE, "\n".join(_lines())) if _PLACE in markdown else markdown


def _lines() -> Iterator[str]:
    """A group of flags that several commands share is listed for the first of them."""
    program: Any = typer.main.get_command(app)
    listed: dict[tuple[str, ...], str] = {}
    for name, command in program.commands.items():
        yield f"\n### jaxsurv {name}\n\n{command.help.splitlines()[0]}\n\n| flag | meaning |\n|---|---|"
        panels: dict[str, list[str]] = {}
        for flag in command.params:
            panels.setdefault(flag.rich_help_panel or "", []).append(_row(flag))
        for panel, rows in panels.items():
            first = listed.setdefault(tuple(rows), name) if panel else name
            above = f"As for [`{first}`](#jaxsurv-{first})" * (first != name)
            yield from [f"| **{panel}** | {above} |"] * bool(panel) + rows * (first == name)


def _row(flag: Any) -> str:
    names = ", ".join(name for name in flag.opts if name.startswith("-"))
    meaning = html.escape(flag.help or "", quote=False).replace("*", r"\*").replace("|", r"\|")
    default = "" if flag.default is None or flag.default is False else f" By default {flag.default}."
    return f"| `{' '.join(filter(None, [names, flag.metavar]))}` | {meaning}{default} |"
