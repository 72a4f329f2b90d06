"""The laws that a command names: from the catalogue, from a Python file, or as text."""

import functools
import os
import re
import sys
import traceback
import types
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.cli._values import Text, Texts, items, option, pairs

_PANEL = "Law"
_MODEL = "A name from 'jaxsurv models', a string such as 'scaled(dbx)', or file.py:name."
_BOUND = "For a parameter that is not positive: real, nonnegative or '(-1, 1)'."
_SUPPORT = "The ends of the lifetimes, such as '(mu, inf)' or '(0, 1)'."
_NAME = "What to call a law that is given as text."
_IN_FILE = re.compile(r"(.+\.py)(?::(.*))?", re.DOTALL)
_KEYWORDS = ("cdf", "survival", "cumulative_hazard", "where", "name")


@dataclass
class Laws:
    model: Annotated[Texts, option("LAW", _MODEL, _PANEL, "--model", "-m")] = None
    cdf: Annotated[Texts, option("TEXT", "A law by its CDF, such as '1 - exp(-(t/s)^k)'.", _PANEL)] = None
    survival: Annotated[Texts, option("TEXT", "A law by its survival function.", _PANEL)] = None
    cumulative_hazard: Annotated[Texts, option("TEXT", "A law by its cumulative hazard.", _PANEL)] = None
    bound: Annotated[Texts, option("NAME=RANGE", _BOUND, _PANEL)] = None
    where: Annotated[Texts, option("NAME=TEXT", "An abbreviation in the text. Repeatable.", _PANEL)] = None
    support: Annotated[Text, option("TEXT", _SUPPORT, _PANEL)] = None
    name: Annotated[Text, option("TEXT", _NAME, _PANEL, "--name")] = None

    def all(self) -> list["js.Model"]:
        texts = [(kind, text) for kind in _KEYWORDS[:3] for text in getattr(self, kind) or ()]
        if (self.bound or self.where) and not texts:
            raise DataError("--bound and --where describe a law that is given as text. Give --cdf as well.")
        if self.support and len(texts) != 1:
            raise DataError(
                "--support describes one law that is given as text. Give exactly one, with --cdf."
            )
        if self.name and len(texts) != 1:
            raise DataError("--name names one law that is given as text. Give exactly one, with --cdf.")
        options: dict[str, Any] = pairs(items(self.bound), "--bound", "mu=real")
        if taken := [name for name in options if name in _KEYWORDS]:
            raise DataError(f"A parameter with a range cannot be called {taken[0]}. Give it another name.")
        if self.support and "support" in options:
            raise DataError("With --support, no parameter can be called support. Give it another name.")
        options |= {"where": pairs(self.where or (), "--where", "u=(t/s)^k"), "name": self.name}
        options |= {"support": self.support} if self.support else {}
        return [*map(model_of, self._specs()), *(_from_text({kind: text} | options) for kind, text in texts)]

    def one(self) -> "js.Model":
        laws = self.all()
        if not laws:
            raise DataError(
                "Name a law, as in --model weibull or --cdf '1 - exp(-t/s)'. See 'jaxsurv models'."
            )
        if len(laws) > 1:
            raise DataError(f"This command takes one law, not {len(laws)}. 'jaxsurv compare' ranks several.")
        return laws[0]

    def files(self) -> list[str]:
        return [found[1] for spec in self._specs() if (found := _IN_FILE.fullmatch(spec))]

    def _specs(self) -> list[str]:
        # A file's name may hold a comma.
        return [
            spec
            for text in self.model or ()
            for spec in ([text] if os.path.isfile(text.rpartition(":")[0]) else items([text]))
        ]


def _from_text(keywords: dict[str, Any]) -> "js.Model":
    try:
        return js.formula(**keywords)
    except DataError as error:
        raise DataError(str(error).replace('support="', '--support "')) from None


def model_of(spec: str) -> "js.Model":
    found = _IN_FILE.fullmatch(spec)
    if not found:
        return js.models.get(spec)
    path, name = found.groups()
    try:
        names = vars(_run_file(Path(path).resolve(), Path(path).read_bytes()))
    except OSError as error:
        raise DataError(f"Cannot read the model file {path!r}: {error.strerror}.") from None
    models = {key: value for key, value in names.items() if isinstance(value, js.Model)}
    if name in names:
        return js.models.get(names[name])
    if not models:
        raise DataError(f"{path!r} defines no law. Declare one with @jaxsurv.model(...).")
    if not name:
        raise DataError(f"Name a law in that file, as in {path}:{next(iter(models))}.")
    raise unknown_name(f"law in {path}", name, models)


@functools.lru_cache(maxsize=16)
def _run_file(path: Path, source: bytes) -> types.ModuleType:
    """The file as a module that cannot be imported, so that its laws go to workers by value."""
    module = types.ModuleType("jaxsurv_model_file")
    module.__file__ = str(path)
    loaded = set(sys.modules)
    # Dataclasses look their module up while they are being defined.
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        cause = error if isinstance(error, DataError) else f"{type(error).__name__}: {error}"
        raise DataError(f"In {path.name}{f', line {lines[-1]}' if lines else ''}: {cause}") from None
    finally:
        sys.path.pop()
        del sys.modules[module.__name__]
    _send_neighbours_by_value(path.parent, set(sys.modules) - loaded)
    return module


def _send_neighbours_by_value(folder: Path, names: set[str]) -> None:
    """Workers do not have the modules that the file imported from its own folder either."""
    import cloudpickle

    for name in names:
        place = getattr(sys.modules[name], "__file__", None)
        if place and Path(place) in (folder / f"{name}.py", folder / name / "__init__.py"):
            cloudpickle.register_pickle_by_value(sys.modules[name])
