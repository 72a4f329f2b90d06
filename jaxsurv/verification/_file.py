"""Claims files: a law, abbreviations and formulas in TOML. Reading one runs no code."""

import dataclasses
import os
import tomllib
from pathlib import Path
from typing import Any

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.data import datasets
from jaxsurv.data._read import read
from jaxsurv.models._catalogue import get
from jaxsurv.models._formula.law import formula_model
from jaxsurv.models._model import Model
from jaxsurv.verification._result import Verification
from jaxsurv.verification._verify import verify

FORMAT = 1
MAX_BYTES = 1_000_000

_LAW_KEYS = ("model", "cdf", "survival", "cumulative_hazard", "pdf", "hazard", "quantile")
_TYPES = {
    "format": int,
    "normalize": bool,
    **dict.fromkeys(("title", *_LAW_KEYS, "support", "data"), str),
    **dict.fromkeys(("ranges", "where", "claims"), dict),
}
_TYPE_NAMES = {int: "a whole number", str: "text in quotes", dict: "a table", bool: "true or false"}


def verify_file(path: str | os.PathLike[str], *, data: object = None, seed: int = 0) -> Verification:
    """`verify` on a claims file.

    Args:
        path: A TOML file of a law and formulas for it. Reading it runs no code.
        data: A sample, in place of the data set that the file names.
        seed: Chooses the points.

    Example:
        print(jaxsurv.verify_file("examples/claims/tgle.toml"))
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Give the path of a claims file, not {path!r:.80}.")
    path = Path(path)
    contents = _contents(path)
    try:
        _check_keys(contents)
        model = _law(contents)
        if data is None and "data" in contents:
            name = contents["data"]
            bundled = name in datasets.names() or not (Path(name).suffix or (path.parent / name).is_file())
            data = datasets.load(name) if bundled else read(path.parent / name)
        result = verify(model, contents["claims"], contents.get("where"), data=data, seed=seed)
    except DataError as error:
        raise DataError(f"{path.name}: {error}") from None
    return dataclasses.replace(result, title=contents.get("title"))


def _contents(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot read the claims file {path}: {getattr(error, 'strerror', error)}.") from None
    if len(raw) > MAX_BYTES:
        raise DataError(f"{path.name} is larger than the limit of {MAX_BYTES:,} bytes for a claims file.")
    try:
        return tomllib.loads(raw.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise DataError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{path.name} is not valid TOML: {error}. Names with a / and all formulas need quotes, as in "
            """"dloglik/dtheta" = "d/theta". LaTeX needs single quotes, as in hazard = '$\\lambda$'."""
        ) from None


def _check_keys(contents: dict[str, Any]) -> None:
    if contents.get("format", FORMAT) != FORMAT:
        raise DataError(
            f"This jaxsurv reads format = {FORMAT}, not {contents['format']!r:.40}. Upgrade jaxsurv."
        )
    for key, value in contents.items():
        if key not in _TYPES:
            raise unknown_name("key", key, _TYPES)
        if not isinstance(value, _TYPES[key]):
            raise DataError(f"{key} must be {_TYPE_NAMES[_TYPES[key]]}, not {value!r:.80}.")
    if sum(key in contents for key in _LAW_KEYS) != 1:
        raise DataError(f"Give the law above the first table, as exactly one of {', '.join(_LAW_KEYS)}.")
    if "claims" not in contents:
        raise DataError('There is no [claims] table. Add one, with lines such as hazard = "a*t^(a - 1)".')


def _law(contents: dict[str, Any]) -> Model:
    gives = next(key for key in _LAW_KEYS if key in contents)
    if gives != "model":
        where, ranges = contents.get("where"), contents.get("ranges", {})
        options = {key: contents[key] for key in ("support", "normalize") if key in contents}
        return formula_model(gives, contents[gives], where, ranges, **options)
    for key, written in (("ranges", "[ranges]"), ("support", "support"), ("normalize", "normalize")):
        if key in contents:
            raise DataError(
                f"{written} belongs to a law given as text; a catalogue law has its own. Remove it."
            )
    return get(contents["model"])
