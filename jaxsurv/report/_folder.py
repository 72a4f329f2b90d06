"""A result as a folder of LaTeX tables and PDF figures, with a document that sets them all."""

from pathlib import Path

from jaxsurv._errors import DataError
from jaxsurv.report._export import rendered
from jaxsurv.report._figures import figures
from jaxsurv.report._files import checked_path
from jaxsurv.report._latex import prose
from jaxsurv.report._summary import Writeup

_MAIN = "main.tex"
_PREAMBLE = r"""\documentclass{article}
\usepackage[margin=1in]{geometry}
\usepackage{booktabs,graphicx}
\renewcommand{\topfraction}{1}
\renewcommand{\textfraction}{0}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\sloppy
\begin{document}"""


def checked_folder(folder: object) -> Path:
    """The folder, which need not exist yet, after a trial has shown that it can be written."""
    if isinstance(folder, str | Path) and str(folder) and "\0" not in str(folder):
        path = Path(folder).expanduser()
        if path.is_dir() or not path.exists():
            checked_path(path / _MAIN if path.is_dir() else path)
            return path
    raise DataError(f"The LaTeX needs a folder, new or old, and {folder!r:.80} is not one.")


def latex_files(summary: Writeup, title: str | None = None) -> dict[str, bytes]:
    """The content of each file, by its name."""
    files: dict[str, bytes] = {}
    lines, count = [_PREAMBLE, rf"\section*{{{prose(title or summary.title)}}}"], 0
    for part in summary.sections or [summary]:
        lines += [rf"\subsection*{{{prose(part.title)}}}"] * bool(summary.sections)
        lines += [rf"\textbf{{{prose(lead)}}} {prose(sentence)}\par" for _, lead, sentence in part.verdicts]
        drawn, troubles = figures(part.pictures, "pdf")
        lines += [rf"Note: {prose(note)}\par" for note in (*part.notes, *troubles)]
        for name in part.shown:
            files[f"{name}.tex"] = rendered(part, "latex", name).encode()
            lines.append(rf"\input{{{name}}}")
        for caption, image in drawn:
            count += 1
            files[name := f"figure-{count:02}.pdf"] = image
            picture = rf"\includegraphics[width=0.55\linewidth]{{{name}}}"
            picture += rf"\caption{{{prose(caption)}}}"
            lines.append(rf"\begin{{figure}}[!htbp]\centering{picture}\end{{figure}}")
            # LaTeX holds only so many floats at a time.
            lines += [r"\clearpage"] * (count % 12 == 0)
        lines += [r"\clearpage"] * bool(drawn)
    return files | {_MAIN: "\n".join([*lines, r"\end{document}", ""]).encode()}
