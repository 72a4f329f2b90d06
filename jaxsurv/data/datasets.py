"""The bundled data sets.

Sources are given as the papers that use the data, or public copies, cite them.

>>> load("pike_rats")
<Sample 'pike_rats': 19 observations, 17 failures, 2 censored; unit: days>
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from jaxsurv._errors import unknown_name
from jaxsurv._lazy import pd
from jaxsurv.data._sample import Sample

__all__ = ["describe", "load", "names", "table"]


def _text(file: str) -> str:
    return (files("jaxsurv.data") / "bundled" / file).read_text(encoding="utf-8")


@cache
def _catalogue() -> dict[str, dict[str, str]]:
    return tomllib.loads(_text("catalogue.toml"))


def names() -> list[str]:
    """The names that `load` takes.

    >>> "tongue" in names()
    True
    """
    return list(_catalogue())


def load(name: str) -> Sample:
    """A bundled data set. Its `notes` give the source and what is known about this copy.

    Args:
        name: One of `names()`.

    >>> load("tongue").events
    31
    """
    if name not in names():
        raise unknown_name("data set", name, names())
    about = _catalogue()[name]
    time, event = np.loadtxt(_text(f"{name}.csv").splitlines(), delimiter=",", skiprows=1, unpack=True)
    notes = (f"{about['description']}. Source: {about['source']}.", about["note"])
    return Sample(time, event, name=name, unit=about.get("unit"), notes=notes)


def describe(name: str) -> dict[str, Any]:
    """The name, n, failures, unit (None if it is not known), description, source and note of a data set.

    Args:
        name: One of `names()`.

    >>> describe("pike_rats")["unit"]
    'days'
    """
    sample = load(name)
    about = {key: _catalogue()[name][key] for key in ("description", "source", "note")}
    return {"name": name, "n": sample.n, "failures": sample.events, "unit": sample.unit, **about}


def table() -> "pd.DataFrame":
    """`describe` for every data set, one row each.

    >>> table()["name"].tolist() == names()
    True
    """
    return pd.DataFrame([describe(name) for name in names()])
