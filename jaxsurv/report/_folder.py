"""A result as a folder of LaTeX tables and PDF figures, with a document that sets them all."""

import string
from pathlib import Path

from jaxsurv._display import in_words, printable
from jaxsurv._errors import DataError
from jaxsurv.report._export import remarks
from jaxsurv.report._figures import figures
from jaxsurv.report._files import checked_path
from jaxsurv.report._latex import latex_table, prose
from jaxsurv.report._summary import Writeup

_MAIN, _NOTES = "main.tex", "notes.txt"
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=1in]{geometry}
\usepackage{amsmath,booktabs,graphicx}
\renewcommand{\topfraction}{1}
\renewcommand{\bottomfraction}{1}
\renewcommand{\textfraction}{0}
\renewcommand{\floatpagefraction}{0.8}
\makeatletter\setlength{\@fptop}{0pt}\setlength{\@fpsep}{3ex}\makeatother
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\setlength{\belowcaptionskip}{1ex}
\sloppy
% Shrinks a formula that is wider than the line.
\newcommand{\fitted}[1]{\resizebox{\ifdim\width>0.93\linewidth0.93\linewidth\else\width\fi}{!}{$\displaystyle#1$}}
\begin{document}"""
_MOST_PANELS = 6
_MOST_FLOATS = 12
"""LaTeX holds only so many at a time."""
CLOSING = "What the author should know"
NOTHING_FOUND = "The checks of identification, of the studies and of the rival laws raised no concern."


def checked_folder(folder: object) -> Path:
    """The folder, which need not exist yet, after a trial has shown that it can be written."""
    if isinstance(folder, str | Path) and str(folder) and "\0" not in str(folder):
        path = Path(folder).expanduser()
        if path.is_dir() or not path.exists():
            checked_path(path / _MAIN if path.is_dir() else path)
            return path
    raise DataError(f"The LaTeX needs a folder, new or old, and {folder!r:.80} is not one.")


def latex_files(summary: Writeup, title: str | None = None) -> dict[str, bytes]:
    """The content of each file, by its name. A manuscript's notes on the software get a file of their own."""
    summary, document = summary.worded(), _Document()
    if not summary.sections:
        document.lines.append(rf"\section*{{{prose(title or summary.title)}}}")
        document.lines += [
            rf"\textbf{{{prose(lead)}}} {prose(text)}\par" for _, lead, text in summary.verdicts
        ]
        floats, _ = document.floats(summary, "fig:plots")
        document.lines += [rf"Note: {prose(note)}\par" for note in (*summary.notes, *document.troubles)]
        document.add(floats)
        return document.closed()
    document.lines.append(rf"\title{{{prose(title or summary.title)}}}\author{{}}\date{{}}\maketitle")
    for part in summary.sections:
        name = part.named[1] if part.named else ""
        floats, labels = document.floats(part, f"fig:{name}")
        document.lines += ["", rf"\section{{{prose(part.title)}}}\label{{sec:{name}}}"]
        document.lines.append(f"{prose(part.text)} {_references(labels)}".strip())
        for place, equation in enumerate(part.equations, 1):
            document.lines.append(
                rf"\begin{{equation}}\fitted{{{equation}}}\label{{eq:{name}{place}}}\end{{equation}}"
            )
        document.add(floats)
    points = [rf"\item{{}} {prose(caution)}" for caution in summary.cautions or [NOTHING_FOUND]]
    document.lines += [
        "",
        r"\clearpage",
        rf"\section*{{{CLOSING}}}",
        r"\begin{itemize}",
        *points,
        r"\end{itemize}",
    ]
    notes = dict.fromkeys([*summary.notes, *document.troubles])
    return document.closed() | {_NOTES: "".join(f"- {printable(note)}\n" for note in notes).encode()}


def _references(labels: list[str]) -> str:
    kinds = {"tab": "Table", "fig": "Figure"}
    named = [rf"{kinds[label[:3]]}~\ref{{{label}}}" for label in labels]
    return f"See {in_words(named)}." if named else ""


class _Document:
    def __init__(self) -> None:
        self.lines, self.troubles, self._files = [_PREAMBLE], list[str](), dict[str, bytes]()
        self._figures = self._waiting = 0

    def floats(self, part: Writeup, stem: str) -> tuple[list[str], list[str]]:
        """The lines that set a part's tables and figures, and their labels."""
        floats = {}
        for name, table in part.shown.items():
            # In a manuscript the notes are kept out of the tables' files too.
            notes = "" if part.text else "\n".join(["", *remarks(part, "latex"), ""])
            self._files[f"{name}.tex"] = f"{latex_table(table, 4, f'tab:{name}')}\n{notes}".encode()
            floats[f"tab:{name}"] = rf"\input{{{name}}}"
        drawn, troubles = figures(part.pictures, "pdf")
        self.troubles += troubles
        for first in range(0, len(drawn), _MOST_PANELS):
            label = stem + f"{first // _MOST_PANELS + 1}" * bool(first)
            floats[label] = self._figure(drawn[first : first + _MOST_PANELS], label)
        return [*floats.values()], [*floats]

    def _figure(self, panels: list[tuple[str, bytes]], label: str) -> str:
        lines, captions = [r"\begin{figure}[!htbp]\centering"], []
        for letter, (caption, image) in zip(string.ascii_lowercase, panels, strict=False):
            self._figures += 1
            self._files[name := f"figure-{self._figures:02}.pdf"] = image
            mark = f"({letter}) " * (len(panels) > 1)
            picture = rf"\includegraphics[width=\linewidth]{{{name}}}" + rf"\\{mark}" * bool(mark)
            lines.append(rf"\begin{{minipage}}[t]{{0.48\linewidth}}\centering{picture}\end{{minipage}}")
            captions.append(mark + prose(caption))
        return "\n".join([*lines, rf"\caption{{{' '.join(captions)}}}\label{{{label}}}", r"\end{figure}"])

    def add(self, floats: list[str]) -> None:
        for line in floats:
            self._waiting += 1
            self.lines += [line, *[r"\clearpage"] * (self._waiting % _MOST_FLOATS == 0)]

    def closed(self) -> dict[str, bytes]:
        return self._files | {_MAIN: "\n".join([*self.lines, r"\end{document}", ""]).encode()}
