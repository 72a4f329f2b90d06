"""A hook of MkDocs: run the guide's examples, and put what they print and draw under them.

The `python` and `sh` blocks of a page run in order, in a new folder. A `bash` block is only shown. An error
fails the build. Results are kept in out/ until the page's code or the package changes.
"""

import contextlib
import hashlib
import io
import os
import pickle
import re
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
_BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```\n", re.DOTALL | re.MULTILINE)
_WIDTH = 112


class Shown(NamedTuple):
    """Of one block. `made` holds its pictures and HTML pages, by name."""

    printed: str
    made: dict[str, bytes]


def on_files(files: Files, config: Any) -> Files:
    sources = [*sorted((ROOT / "jaxsurv").rglob("*.*")), ROOT / "constraints.txt", Path(__file__)]
    package = b"".join(path.read_bytes() for path in sources if path.suffix != ".pyc")
    for page in [file for file in files.documentation_pages() if file.src_uri.startswith("guide/")]:
        text, blocks = page.content_string, _BLOCK.findall(page.content_string)
        kept = ROOT / "out" / "docs" / hashlib.sha256(package + repr(blocks).encode()).hexdigest()
        if not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_bytes(pickle.dumps([tuple(each) for each in _run(blocks)]))
        results = [Shown(*each) for each in pickle.loads(kept.read_bytes())]
        for found, shown in reversed([*zip(_BLOCK.finditer(text), results, strict=True)]):
            text = text[: found.end()] + _markdown(page.name, shown) + text[found.end() :]
            for name, content in shown.made.items():
                files.append(File.generated(config, f"guide/{page.name}/{name}", content=content))
        page.content_string = text
    return files


def _markdown(folder: str, shown: Shown) -> str:
    # Tables keep their lines, and sentences are folded.
    lines = [
        line if re.search(r"\S  +\S|\||&", line) else textwrap.fill(line, _WIDTH, subsequent_indent="  ")
        for line in shown.printed.rstrip().splitlines()
    ]
    parts = ["\n".join(["``` { .text .printed }", *lines, "```"])] * bool(lines)
    if shown.printed.startswith("**"):
        # A table from `js.export` is Markdown already. MkDocs does not take a backslash before these.
        table = re.sub(r"\\([<~&$@:])", lambda found: f"&#{ord(found[1])};", shown.printed)
        parts = [f'<div class="exported" markdown>\n\n{table}\n</div>']
    for name in shown.made:
        link = f"[Open {name}]" if name.endswith(".html") else "![What the example above draws]"
        parts.append(f"{link}({folder}/{name})")
    return "".join(f"\n{part}\n" for part in parts)


def _run(blocks: list[tuple[str, str]]) -> list[Shown]:
    import matplotlib

    matplotlib.use("svg")
    from matplotlib import pyplot

    results, names, published = [], {"__name__": "__main__"}, set[Path]()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for number, (language, code) in enumerate(blocks, 1):
            printed = _in_python(code, names) if language == "python" else _in_a_shell(code)
            pages = set(Path().glob("*.html")) - published
            made, published = {path.name: path.read_bytes() for path in pages}, published | pages
            for figure in pyplot.get_fignums():
                pyplot.figure(figure).savefig(image := io.BytesIO(), format="svg")
                made[f"{number}-{figure}.svg"] = image.getvalue()
            pyplot.close("all")
            results.append(Shown(printed, made))
    return results


def _in_python(code: str, names: dict[str, Any]) -> str:
    import pandas as pd

    wide = pd.option_context("display.width", _WIDTH, "display.max_columns", None)
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings(), wide:
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, kind, *_: print(f"{kind.__name__}: {message}")
        exec(code, names)
    return printed.getvalue()


def _in_a_shell(code: str) -> str:
    settings = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-e", "-c", code], env=settings, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"This example failed:\n{code}\n{done.stdout}{done.stderr}")
    return done.stdout + "".join(re.findall(r"^Warning: .*\n", done.stderr, re.MULTILINE))
