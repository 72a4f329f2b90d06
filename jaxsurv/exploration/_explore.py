"""`explore`: the usual tables of a paper on a new law, from one call."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from jaxsurv._display import printable
from jaxsurv._errors import DataError, FitError, collected_warnings, warn
from jaxsurv._lazy import pd
from jaxsurv._options import checked_seed, listed, whole_number
from jaxsurv._waiting import is_watched
from jaxsurv.assessment import compare
from jaxsurv.assessment._resampling import Resampling
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample
from jaxsurv.estimation import Fit, fit
from jaxsurv.estimation._criteria import criterion_of
from jaxsurv.estimation._needs import CENSORED, unmet
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.exploration import _law
from jaxsurv.exploration._result import Exploration, Part
from jaxsurv.models._model import Distribution, Model, vector_of
from jaxsurv.simulation import _limits, simulate
from jaxsurv.simulation._plans.base import NoCensoring, Scheme, as_scheme
from jaxsurv.simulation._plans.independent import random
from jaxsurv.statistics import AndersonDarling, CramerVonMises

R = TypeVar("R")

_RIVALS = ("exponential", "weibull", "gamma", "lognormal", "loglogistic")
_QUARTER = random(0.25)
_NO_VALUES = "The fit failed, so it gave no parameter values. Give some with params= (--params)."
_NOT_IDENTIFIED = "The parameters are not identified here. Hold one of them with .fix()."
_ABOUT_THE_LAW = {
    "shapes": ("Density and hazard", _law.shape),
    "properties": ("Moments and quantiles", _law.properties),
    "identification": ("Identification", _law.identification),
}


def explore(
    model: Model | str,
    params: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    data: object = None,
    rivals: Sequence[Model | str] | None = None,
    *,
    n: int | Sequence[int] = (25, 50, 100),
    replicates: int = 1000,
    methods: Sequence[str] = ("mle", "spacings", "ls", "wls", "cvm", "ad", "rad"),
    censoring: Scheme | None = _QUARTER,
    bootstrap: int = 999,
    seed: int = 0,
    progress: bool | None = None,
) -> Exploration:
    """A law's shapes, moments and identification, a study of its estimators, and its fit to data.

    Bad input is refused at once. A part that fails later keeps its place, with the reason, and warns.

    Args:
        model: A model or a catalogue string.
        params: Parameter values by name, or a list of such sets. By default the estimate from `data`.
        data: A `Sample`, or anything that `fit` takes as one.
        rivals: The laws to rank it among on `data`. By default five usual ones.
        n, replicates, methods: The study at each set of values, as in `simulate`. No methods, no study.
        censoring: The scheme of a second study, of those methods that allow censoring, or None for none.
        bootstrap: The samples behind each p-value of the ranking.
        seed: The seed of everything random.
        progress: Whether to name each part on standard error as it begins. By default only to a person.

    Example:
        paper = jaxsurv.explore("bxw", [{"theta": 1.5, "beta": 0.7}], data="toy_prices", rivals=["weibull"])
        jaxsurv.write_report(paper, "paper.html", latex="paper")
    """
    family, seed, scheme = model_to_fit(model), checked_seed(seed), as_scheme(censoring)
    if data is None and (params is None or rivals is not None):
        example = ", ".join(f'"{name}": ...' for name in family.parameters)
        raise DataError(
            "Rivals are ranked on data. Give data= (--data), or leave them out."
            if rivals is not None
            else f"Give values for the parameters, as in params={{{example}}}, or data= to fit."
        )
    sets = [] if params is None else listed(params, "params")
    laws = [Distribution(family, vector_of(family, each)) for each in sets]
    sample = None if data is None else as_sample(data)
    named = listed(_RIVALS if rivals is None else rivals, "rivals", allow_empty=True)
    others = list(map(model_to_fit, named))
    sizes = [whole_number(size, "Each n", 2, _limits.MAX_SIZE) for size in listed(n, "n")]
    replicates = whole_number(replicates, "replicates", 1, _limits.MAX_REPLICATES)
    estimators = listed(methods, "methods", allow_empty=True)
    censorable = [name for name in estimators if not unmet(criterion_of(name).needs, CENSORED)]
    Resampling.checked(bootstrap, seed)
    designs = [("study", None, estimators), ("censored_study", scheme, censorable)]
    designs = [design for design in designs if design[2] and not isinstance(design[1], NoCensoring)]
    total = len(_ABOUT_THE_LAW) + max(len(laws), 1) * len(designs) + 2 * (sample is not None)
    parts = _Draft(total, is_watched() if progress is None else progress)

    fitted = None
    if sample is not None:
        fitted = parts.add("fit", "The fit to the data", partial(fit, family, sample, seed=seed))
        laws = laws or ([fitted.distribution] if fitted else [])
    for name, (title, row) in _ABOUT_THE_LAW.items():
        parts.add(name, title, partial(_law.table_of, row, laws), None if laws else _NO_VALUES)
    identification = parts.done["identification"].result
    for index, law in enumerate(laws):
        lost = identification is not None and identification["identified"][index] == "no"
        for name, rule, chosen in designs:
            title = f"Estimators at {_law.values_of(law)}" + (f", with censoring {rule}" if rule else "")
            study = partial(simulate, law, sizes, replicates, rule, methods=chosen, seed=seed, draws="drop")
            work = partial(study, progress=None if parts.shown else False)
            parts.add(f"{name}_{index + 1}", title, work, _NOT_IDENTIFIED if lost else None)
    if sample is not None:
        parts.done["fit"] = parts.done.pop("fit")
        models = [fitted or family, *(rival for rival in others if rival != family)]
        ranking = partial(_ranked, models, sample, bootstrap, seed)
        parts.add("comparison", "Rival laws and tests of fit", ranking)
    return Exploration(family, tuple(laws), parts.done, seed)


def _ranked(models: list[Fit | Model], sample: Sample, bootstrap: int, seed: int) -> "pd.DataFrame":
    """W* and A* need complete data. Under censoring the plain W2 and A2 stand in for them."""
    complete = bool(sample.event.all())
    tests: list[Any] = ["ks", CramerVonMises(modified=complete), AndersonDarling(modified=complete)]
    return compare(models, sample, test=tests, bootstrap=bootstrap, seed=seed)


class _Draft:
    def __init__(self, total: int, shown: bool) -> None:
        self.done: dict[str, Part] = {}
        self.total, self.shown = total, shown

    def add(self, name: str, title: str, work: Callable[[], R], failure: str | None = None) -> R | None:
        if self.shown:
            print(f"[{len(self.done) + 1}/{self.total}] {printable(title)}", file=sys.stderr, flush=True)
        result = None
        with collected_warnings() as notes:
            try:
                result = None if failure else work()
            except (DataError, FitError) as error:
                failure = str(error)
            except Exception as error:
                # A user's law can raise anything, and the other parts may still be worth having.
                failure = f"{type(error).__name__}: {error}"
        self.done[name] = Part(title, result, failure, tuple(dict.fromkeys(notes)))
        for note in [*self.done[name].notes, *filter(None, [failure and f"No result. {failure}"])]:
            warn(f"{title}: {note}")
        return result
