"""`explore`: the usual tables of a paper on a new law, from one call."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from jaxsurv._display import printable
from jaxsurv._errors import DataError, FitError, collected_warnings, warn
from jaxsurv._options import checked_seed, listed, whole_number
from jaxsurv._waiting import is_watched
from jaxsurv.assessment._compare import Ranked, table
from jaxsurv.assessment._resampling import Resampling
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._sample import Sample
from jaxsurv.estimation import Posterior, bayes, fit
from jaxsurv.estimation._bayes.estimator import Bayes
from jaxsurv.estimation._bayes.marginal import SQUARED
from jaxsurv.estimation._bayes.prior import GivenPrior, stance_of
from jaxsurv.estimation._custom import CustomEstimator
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._quantity import Quantity, as_quantities
from jaxsurv.exploration import _data, _law, _shapes
from jaxsurv.exploration._designs import designs_of
from jaxsurv.exploration._result import Exploration, Part
from jaxsurv.models._model import Distribution, Model, law_of, vector_of
from jaxsurv.numerics._compile import short_series
from jaxsurv.simulation import _limits, simulate
from jaxsurv.simulation._plans.base import Scheme
from jaxsurv.simulation._plans.independent import random

R = TypeVar("R")

_RIVALS = ("exponential", "weibull", "gamma", "lognormal", "loglogistic")
_QUARTER = random(0.25)
_NO_VALUES = "The fit failed, so it gave no parameter values. Give some with params= (--params)."
_NO_FIT = "The fit failed."
_NOT_IDENTIFIED = "The parameters are not identified here. Hold one of them with .fix()."
_MOST_KEPT = 20_000
"""The median length of an interval needs every replicate."""
_ON_DATA = "data", "fit", "quantities", "posterior", "comparison"


@short_series()
def explore(
    model: Model | str,
    params: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    data: object = None,
    rivals: Sequence[Model | str] | None = None,
    *,
    n: int | Sequence[int] = (25, 50, 100),
    replicates: int = 1000,
    methods: Sequence[str | CustomEstimator | Bayes] = ("mle", "spacings", "ls", "wls", "cvm", "ad", "rad"),
    censoring: Scheme | Sequence[Scheme] | None = _QUARTER,
    prior: GivenPrior | Bayes | None = None,
    quantities: Quantity | Sequence[Quantity] = (),
    bootstrap: int = 999,
    seed: int = 0,
    progress: bool | None = None,
) -> Exploration:
    """The sections of a paper: a law's shapes and moments, a study of its estimators, and its fit to data.

    Bad input is refused at once. A part that fails later keeps its place, with the reason, and warns.

    Args:
        model: A catalogue string, or any model, such as one from `formula`.
        params: Parameter values by name, or a list of such sets. By default the estimate from `data`.
        data: A `Sample`, or anything that `fit` takes as one.
        rivals: The laws to rank it among on `data`. By default the exponential, Weibull, gamma, lognormal and
            log-logistic.
        n, replicates, methods: The study at each set of values, as in `simulate`. No methods, no study.
        censoring: A scheme, a list of them, or None. Each gets a further study, of the methods that allow it.
            A scheme that fixes its own size is studied at that size.
        prior: As in `bayes`, or a `Bayes`, which also names the losses. Its estimators join each study, and
            `data` get their posterior.
        quantities: From `jaxsurv.quantities`. They are studied, and estimated from `data`.
        bootstrap: The samples behind each p-value of the ranking.
        seed: The seed of everything random.
        progress: Whether to name each part on standard error as it begins. By default only to a person.

    Example:
        paper = jaxsurv.explore("bxw", [{"theta": 1.5, "beta": 0.7}], data="toy_prices", rivals=["weibull"])
        jaxsurv.write_report(paper, "paper.html", latex="paper")
    """
    family, seed = model_to_fit(model), checked_seed(seed)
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
    others = [rival for rival in map(model_to_fit, named) if rival != family]
    replicates = whole_number(replicates, "replicates", 1, _limits.MAX_REPLICATES)
    wanted = as_quantities(quantities) if listed(quantities, "quantities", allow_empty=True) else []
    believer = prior if prior is None or isinstance(prior, Bayes) else Bayes(prior)
    estimators = listed(methods, "methods", allow_empty=True)
    if believer:
        stance_of(Plain(law_of(family)), believer.prior)
    designs = designs_of(n, [*estimators, believer] if estimators and believer else estimators, censoring)
    Resampling.checked(bootstrap, seed)
    on_data = 0 if sample is None else 3 + bool(wanted) + bool(believer)
    total = 4 + max(len(laws), 1) * len(designs) + on_data
    parts = _Draft(total, is_watched() if progress is None else progress)

    fitted, ranking = None, list[Ranked]()
    if sample is not None:
        parts.add("data", "The data", partial(_data.described, sample))
        fitted = parts.add("fit", "The fit to the data", partial(fit, family, sample, seed=seed))
        laws = laws or ([fitted.distribution] if fitted else [])
    draws = "keep" if replicates <= _MOST_KEPT else "drop"
    lost = _add_the_law(parts, family, laws, seed)
    for index, law in enumerate(laws):
        for design in designs:
            scheme = design.scheme
            title = f"Estimators at {_law.values_of(law)}" + (f", with censoring {scheme}" if scheme else "")
            study = partial(
                simulate, law, design.sizes, replicates, scheme, methods=design.methods, seed=seed
            )
            work = partial(study, quantities=wanted, draws=draws, progress=None if parts.shown else False)
            parts.add(design.name(index + 1), title, work, _NOT_IDENTIFIED if index in lost else None)
    if sample is not None:
        if wanted:
            title, failure = "Quantities of the fitted law", None if fitted else _NO_FIT
            parts.add("quantities", title, lambda: fitted and _data.estimated(fitted, wanted), failure)
        if believer:
            parts.add(
                "posterior", "The posterior", partial(_posterior, family, sample, believer, wanted, seed)
            )

        def compared() -> object:
            ranking.extend(_data.ranked([fitted or family, *others], sample, bootstrap, seed))
            return table(ranking)

        parts.add("comparison", "Rival laws and tests of fit", compared)
    done = {name: parts.done[name] for name in parts.done if name not in _ON_DATA}
    done |= {name: parts.done[name] for name in _ON_DATA if name in parts.done}
    scales = tuple((each._name, each._wald_scale) for each in wanted)
    return Exploration(family, tuple(laws), done, seed, tuple(ranking), sample, scales)


def _add_the_law(parts: "_Draft", family: Model, laws: list[Distribution], seed: int) -> list[int]:
    """Gives the places of the laws whose parameters are not identified."""

    def add(name: str, title: str, row: Callable[[Distribution], Mapping[str, object]]) -> Any:
        return parts.add(name, title, partial(_law.table_of, row, laws), None if laws else _NO_VALUES)

    add("shapes", "Density and hazard", _shapes.shape)
    parts.add(
        "possible_shapes", "The shapes that the hazard takes", partial(_shapes.possible_shapes, family, seed)
    )
    add("properties", "Moments and quantiles", _law.properties)
    found = add("identification", "Identification", _law.identification)
    return [] if found is None else [*found.index[found["identified"] == "no"]]


def _posterior(
    family: Model, sample: Sample, believer: Bayes, wanted: list[Quantity], seed: int
) -> Posterior:
    found = bayes(family, sample, believer.prior, approximation=believer.approximation, seed=seed)
    return found._showing(0.95, [loss for loss in believer.losses if loss != SQUARED], wanted)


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
