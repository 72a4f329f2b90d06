"""What surrounds every command: shared options, warnings, errors and exit codes."""

import inspect
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import is_dataclass
from typing import Any, NoReturn

import typer

from jaxsurv._cache import KernelCache
from jaxsurv._display import printable_lines
from jaxsurv._errors import DataError, JaxsurvWarning
from jaxsurv.cli._output import Output

FAILED, BAD_INPUT = 1, 2
_CLOSED_PIPE = 141
"""What a shell reports for a program that SIGPIPE ends."""


def command(function: Callable[..., int]) -> Callable[..., None]:
    """`function` as typer needs it. Each parameter that is a dataclass becomes one option for each field.

    Every command has an `output`, and returns its exit code.
    """
    own = inspect.signature(function).parameters
    groups: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    options = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def run(context: typer.Context, **values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in options[name]})
        values["output"].command, values["output"].seed = context.obj, values.get("seed")
        raise typer.Exit(_guarded(function, values))

    flat = [inspect.signature(run).parameters["context"]]
    for name, parameter in own.items():
        flat += options[name].values() if name in groups else [parameter]
    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    vars(run)["__signature__"] = inspect.Signature(flat)
    return run


def _guarded(function: Callable[..., int], values: dict[str, Any]) -> int:
    output: Output = values["output"]
    cache = KernelCache.start(wanted=not output.no_cache)

    def keep(message: Warning | str, *_: object, **__: object) -> None:
        if not cache.absorbs(str(message)):
            output.warnings.append(str(message))

    try:
        # Whatever a user's law prints must not land in the JSON.
        with warnings.catch_warnings(), redirect_stdout(sys.stderr):
            warnings.simplefilter("always", JaxsurvWarning)
            warnings.filterwarnings("always", ".*persistent compilation cache")
            warnings.showwarning = keep
            try:
                return function(**values)
            finally:
                output.show_warnings()
    except DataError as error:
        _stop(str(error))
    except MemoryError:
        _stop("There is not enough memory for this. Ask for less, or use a larger machine.")
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return _CLOSED_PIPE


def _stop(message: str) -> NoReturn:
    print(f"Error: {printable_lines(message)}", file=sys.stderr)
    raise typer.Exit(BAD_INPUT)
