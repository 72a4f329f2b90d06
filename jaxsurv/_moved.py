"""Former names of modules, which stored pickles still use."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "jaxsurv.estimation._batch": "jaxsurv.estimation._fit_many",
    "jaxsurv.estimation._linked": "jaxsurv.estimation._families.linked",
    "jaxsurv.models._baselines": "jaxsurv.models._builtin.baselines",
    "jaxsurv.models._declare_generator": "jaxsurv.models._declare",
    "jaxsurv.models._maps": "jaxsurv.models._builtin.maps",
    "jaxsurv.models._named": "jaxsurv.models._builtin.named",
    "jaxsurv.numerics._normal": "jaxsurv.numerics._special.normal",
    "jaxsurv.simulation._checkpoint": "jaxsurv.simulation._running.checkpoint",
    "jaxsurv.simulation._draws": "jaxsurv.simulation._results.draws",
    "jaxsurv.simulation._schemes": "jaxsurv.simulation.censoring",
    "jaxsurv.simulation._study": "jaxsurv.simulation._results.study",
} | {
    f"jaxsurv.simulation._{name}": __name__
    for name in ("lifetimes", "plan", "quantiles", "samples", "summary")
}


class Retired:
    """Stands for a class that stored pickles name, and of which at most some attributes are still read."""

    def __new__(cls, *_: object) -> "Retired":
        return super().__new__(cls)


def __getattr__(name: str) -> type[Retired]:
    """This module stands for those of which nothing is left."""
    if name.startswith("__"):
        raise AttributeError(name)
    return Retired


class _Redirect(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return importlib.util.spec_from_loader(fullname, self) if fullname in _MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_MOVED[module.__name__])


def register() -> None:
    sys.meta_path.append(_Redirect())
