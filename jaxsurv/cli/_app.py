"""The `jaxsurv` program."""

import atexit
import gc
import io
import shlex
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from jaxsurv._version import __version__
from jaxsurv.cli._command import command
from jaxsurv.cli._commands.bayes import bayes
from jaxsurv.cli._commands.compare import compare
from jaxsurv.cli._commands.explore import explore
from jaxsurv.cli._commands.fit import fit
from jaxsurv.cli._commands.lists import datasets, models
from jaxsurv.cli._commands.regress import regress
from jaxsurv.cli._commands.simulate import simulate
from jaxsurv.cli._commands.verify import verify

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 done, 1 no fit or a formula that is not right, 2 bad usage or input.",
)
for function in (explore, fit, compare, regress, bayes, simulate, verify, models, datasets):
    app.command()(command(function))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"jaxsurv {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Fit, test, rank and simulate parametric lifetime laws, and check formulas derived by hand.

    Try: jaxsurv compare head_neck --report report.html
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and end by `SystemExit` with its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    if arguments is None:
        # Importing JAX and tracing make many objects and little garbage, so collecting often only costs time.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal may lack the letters of a column's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(words, prog_name="jaxsurv", obj=shlex.join(["jaxsurv", *words]))
