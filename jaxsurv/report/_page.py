"""`write_report`: a result as one HTML page that needs no other file."""

import base64
import os
import platform
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from jaxsurv._display import html_table, printable
from jaxsurv._errors import DataError
from jaxsurv._version import __version__
from jaxsurv.report._export import FORMATS, rendered
from jaxsurv.report._figures import figures
from jaxsurv.report._files import checked_path, write_folder, write_text
from jaxsurv.report._folder import CLOSING, NOTHING_FOUND, checked_folder, latex_files
from jaxsurv.report._summaries import summary_of
from jaxsurv.report._summary import Writeup

_MOST_ROWS = 50_000
_LIBRARIES = ("jax", "jaxlib", "optax", "numpy", "scipy", "pandas")
_FORMAT_NAMES = {"csv": "CSV", "markdown": "Markdown", "latex": "LaTeX"}


def write_report(
    result: object,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    command: str | None = None,
    latex: str | os.PathLike[str] | None = None,
) -> Path:
    """Write one self-contained HTML page: the verdict, then tables, plots, notes and versions.

    Args:
        result: A fit, a test, the table of `compare`, a study, an exploration, a verification or a DataFrame.
            A list, such as `[fit, test]`, shares one page, and so does a dict of any of these by group.
        path: The file. It is replaced only once the new page is complete.
        title: The page's heading, in place of the usual one.
        command: The command or code that gave the result, to be shown beside the versions.
        latex: A folder that also gets each table as LaTeX, each plot as PDF, and a main.tex that sets them.

    >>> import jaxsurv as js
    >>> write_report(js.fit("weibull", "head_neck"), "fit.html").name
    'fit.html'
    """
    target, folder = checked_path(path), None if latex is None else checked_folder(latex)
    summary = summary_of(result)
    text = page(summary, title, command)
    if folder:
        write_folder(folder, latex_files(summary, title))
    write_text(target, text)
    return target


def page(summary: Writeup, title: str | None = None, command: str | None = None) -> str:
    if (rows := sum(len(table.frame) for table in summary.shown.values())) > _MOST_ROWS:
        raise DataError(f"A page holds up to {_MOST_ROWS:,} rows, not {rows:,}. Export them as CSV instead.")
    summary = summary.worded()
    bodies = [_body(part) for part in summary.sections or [summary]]
    troubles = [trouble for body in bodies for trouble in body["troubles"]]
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    template = environment.from_string((files("jaxsurv.report") / "page.html").read_text(encoding="utf-8"))
    versions = {"jaxsurv": __version__, "Python": platform.python_version()}
    return template.render(
        title=title or summary.title,
        summary=summary,
        bodies=bodies,
        closing=(CLOSING, summary.cautions or [NOTHING_FOUND]),
        notes=list(dict.fromkeys([*summary.notes, *troubles])),
        command=str(command or "").splitlines(),
        versions=versions | {name: version(name) for name in _LIBRARIES},
        system=f"{platform.system()} {platform.machine()}",
    )


def _body(part: Writeup) -> dict[str, Any]:
    drawn, troubles = figures(part.pictures, "svg")
    tables = [
        (table.caption, Markup(html_table(table.columns())), _downloads(part, name))
        for name, table in part.shown.items()
    ]
    images = [(caption, _address("image/svg+xml", image)) for caption, image in drawn]
    equations = [*map(_mathml, part.equations)]
    return {"part": part, "equations": equations, "tables": tables, "figures": images, "troubles": troubles}


def _mathml(equation: str) -> Markup:
    """The typesetter's own LaTeX, in which a user's text is only ever a name."""
    from latex2mathml.converter import convert

    return Markup(convert(equation, display="block"))


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _downloads(summary: Writeup, name: str) -> list[tuple[str, str, str]]:
    return [
        (_FORMAT_NAMES[kind], name + suffix, _address("text/plain", rendered(summary, kind, name).encode()))
        for suffix, kind in FORMATS.items()
    ]
