"""Where a command's result goes: the terminal or JSON, a report, and exported tables."""

import json
import os
import re
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from jaxsurv._display import Column, printable, printable_lines
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.cli._values import Text, Texts, option, switch
from jaxsurv.report._files import checked_path, write_folder, write_text

_PANEL = "Output"


@dataclass
class Output:
    as_json: Annotated[bool, switch("--json", "Print one JSON object.", _PANEL)] = False
    report: Annotated[Text, option("FILE", "Write a self-contained HTML page.", _PANEL)] = None
    export: Annotated[
        Texts, option("[TABLE=]FILE", "Write tables to a .csv, .md or .tex file. Repeatable.", _PANEL)
    ] = None
    no_cache: Annotated[
        bool, switch("--no-cache", "Do not keep compiled kernels on disk.", _PANEL, "JAXSURV_NO_CACHE")
    ] = False

    def __post_init__(self) -> None:
        self.command = ""
        self.seed: int | None = None
        self.warnings: list[str] = []
        self.exports: list[tuple[str | None, Path]] = []
        self._page: Path | None = None
        self._folder: Path | None = None
        self._stdout, self._shown = sys.stdout, ""

    def check(
        self, tables: Collection[str], inputs: Iterable[str | None] = (), latex: str | None = None
    ) -> None:
        """Refuse, before any work, an output that could not be written or that would replace an input."""
        for text in filter(None, (self.report, latex, *(self.export or ()))):
            if text.startswith("-"):
                raise DataError(f"An output takes the name of a file, not {text!r}.")
        for text in self.export or ():
            from jaxsurv.report._export import format_of

            named = re.fullmatch(r"(\w+)=(.*)", text, re.DOTALL)
            name, path = named.groups() if named else (None, text)
            if name is not None and name not in tables:
                raise unknown_name("table of this run", name, tables)
            self.exports.append((name, checked_path(path)))
            format_of(self.exports[-1][1])
        self._page = None if self.report is None else checked_path(self.report)
        if latex is not None:
            from jaxsurv.report._folder import checked_folder

            self._folder = checked_folder(latex)
        paths = [path for path in (self._page, self._folder, *(path for _, path in self.exports)) if path]
        if len(set(map(os.path.realpath, paths))) < len(paths):
            raise DataError("Two outputs have the same path. Give each its own.")
        files = [name for name in inputs if name and os.path.exists(name)]
        for path in paths:
            if path.is_file() and any(map(path.samefile, files)):
                raise DataError(f"{str(path)!r} is an input of this command. Write to another file.")

    def deliver(self, text: str, values: Mapping[str, object], result: object = None) -> None:
        """Print the text or the JSON, and write the files of `result`. A closed pipe does not stop those."""
        try:
            shown = json.dumps(values, allow_nan=False, indent=2) if self.as_json else printable_lines(text)
            self._shown = shown
            print(self._shown, file=self._stdout, flush=True)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise DataError(f"Cannot write to standard output: {error.strerror}.") from None
        finally:
            if result is not None and (self._page or self.exports):
                self._write(result)

    def show_warnings(self) -> None:
        """On standard error, but for those that the reader has just seen on the same terminal."""
        seen = " ".join(self._shown.split()) if self._stdout.isatty() and not self.as_json else ""
        for warning in dict.fromkeys(map(printable_lines, self.warnings)):
            if " ".join(warning.split()) not in seen:
                print(f"Warning: {warning}", file=sys.stderr)

    def _write(self, result: object) -> None:
        from jaxsurv.report._export import format_of, rendered
        from jaxsurv.report._folder import latex_files
        from jaxsurv.report._page import page
        from jaxsurv.report._summaries import summary_of

        summary = summary_of(result)
        unsaid = [w for w in dict.fromkeys(self.warnings) if not any(w in note for note in summary.notes)]
        seeds = [] if self.seed is None else [self.seed]
        summary = replace(summary, notes=[*summary.notes, *unsaid], seeds=seeds)
        # Every text is ready before the first file is replaced.
        texts = {path: rendered(summary, format_of(path), name) for name, path in self.exports}
        if self._page:
            with working("Drawing the report"):
                texts[self._page] = page(summary, command=self.command)
        if self._folder:
            with working("Drawing the figures"):
                write_folder(self._folder, latex_files(summary))
        for path, text in texts.items():
            write_text(path, text)
        for path in filter(None, [*texts, self._folder]):
            print(f"Wrote {printable(path)}", file=sys.stderr)


@contextmanager
def working(task: str) -> Iterator[None]:
    """Say on a terminal what the wait is for, and take it back afterwards."""
    line = f"{printable(task):.70}..." if sys.stderr.isatty() else ""
    print(line, end="", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if line:
            print("\r" + " " * (len(line) + 2), end="\r", file=sys.stderr, flush=True)


def aligned(columns: list[Column]) -> str:
    """A plain-text table."""
    padded = []
    for column in columns:
        texts = [printable(text) for text in (column.heading, *column.cells)]
        width = max(map(len, texts))
        padded.append([text.rjust(width) if column.numeric else text.ljust(width) for text in texts])
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))
