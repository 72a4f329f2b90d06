"""The laws that a command names: from the catalogue, from a Python file, or as text."""

import functools
import os
import re
import sys
import traceback
import types
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import jaxsurv as js
from jaxsurv._errors import DataError, unknown_name
from jaxsurv.cli._values import Text, Texts, items, option, pairs, switch

_PANEL = "Law"
_MODEL = "A name from 'jaxsurv models', a string such as 'scaled(dbx)', or file.py:name."
_BOUND = "For a parameter that is not positive: real, nonnegative or '(-1, 1)'."
_SUPPORT = "The ends of the lifetimes, such as '(mu, inf)' or '(0, 1)'."
_NAME = "What to call a law that is given as text."
_IN_FILE = re.compile(r"(.+\.py)(?::(.*))?", re.DOTALL)
_KINDS = ("cdf", "survival", "cumulative_hazard", "pdf", "hazard", "quantile")
_QUANTILE = "A law by its quantile function, as text in q."


@dataclass
class Laws:
    model: Annotated[Texts, option("LAW", _MODEL, _PANEL, "--model", "-m")] = None
    cdf: Annotated[Texts, option("TEXT", "A law by its CDF, such as '1 - exp(-(t/s)^k)'.", _PANEL)] = None
    survival: Annotated[Texts, option("TEXT", "A law by its survival function.", _PANEL)] = None
    cumulative_hazard: Annotated[Texts, option("TEXT", "A law by its cumulative hazard.", _PANEL)] = None
    pdf: Annotated[Texts, option("TEXT", "A law by its density.", _PANEL)] = None
    hazard: Annotated[Texts, option("TEXT", "A law by its hazard.", _PANEL)] = None
    quantile_function: Annotated[Texts, option("TEXT", _QUANTILE, _PANEL)] = None
    normalize: Annotated[bool, switch("--normalize", "Divide the density by its integral.", _PANEL)] = False
    bound: Annotated[Texts, option("NAME=RANGE", _BOUND, _PANEL)] = None
    where: Annotated[Texts, option("NAME=TEXT", "An abbreviation in the text. Repeatable.", _PANEL)] = None
    support: Annotated[Text, option("TEXT", _SUPPORT, _PANEL)] = None
    name: Annotated[Text, option("TEXT", _NAME, _PANEL, "--name")] = None

    def all(self) -> list["js.Model"]:
        given = self.cdf, self.survival, self.cumulative_hazard, self.pdf, self.hazard, self.quantile_function
        texts = [(kind, text) for kind, some in zip(_KINDS, given, strict=True) for text in some or ()]
        if self.normalize and not self.pdf:
            raise DataError("--normalize scales a density. Give --pdf as well.")
        if (self.bound or self.where) and not texts:
            raise DataError("--bound and --where describe a law that is given as text. Give --cdf as well.")
        if self.support and len(texts) != 1:
            raise DataError(
                "--support describes one law that is given as text. Give exactly one, with --cdf."
            )
        if self.name and len(texts) != 1:
            raise DataError("--name names one law that is given as text. Give exactly one, with --cdf.")
        options = pairs(items(self.bound), "--bound", "mu=real")
        where = pairs(self.where or (), "--where", "u=(t/s)^k")
        typed = (_from_text(kind, text, where, options, self) for kind, text in texts)
        return [*map(model_of, self._specs()), *typed]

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


def _from_text(
    gives: str, text: str, where: dict[str, str], bounds: dict[str, str], laws: Laws
) -> "js.Model":
    from jaxsurv.models._formula.law import formula_model

    try:
        return formula_model(
            gives, text, where, bounds, laws.name, laws.support, laws.normalize and gives == "pdf"
        )
    except DataError as error:
        message = str(error).replace('support="', '--support "').replace("normalize=True", "--normalize")
        raise DataError(message) from None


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
