"""A statistic at given parameters, with no fit."""

import numpy as np

import jaxsurv as js
from jaxsurv.data._sample import sorted_rows
from jaxsurv.estimation._families.base import Plain
from jaxsurv.statistics._block import evaluate_one
from tests.reference import VALUES


def evaluate(test, law, sample, held=()):
    """(statistic, df, asymptotic p-value, details) of `test` for the distribution `law`."""
    time, event = sorted_rows(sample, "The test")
    free = np.array([name not in held for name in law.params])
    prepared = test._prepare(len(time), event.sum(), not event.all(), len(free))
    return evaluate_one(prepared, Plain(law.model._law), law._theta, free, time, event)


def reference_law(dataset, model):
    """The reference maximum as a distribution, and the names of its parameters that lie on a bound."""
    (row,) = (
        row
        for row in VALUES["fits"]
        if (row["dataset"], row["model"], row["role"]) == (dataset, model, "global")
    )
    family, params = js.models.get(model), dict(row["params"])
    if model.removeprefix("transmuted(").startswith("weibull") and "alpha" in params:
        # These rows write the Weibull law as 1 - exp(-(alpha t)^beta).
        params |= {"scale": 1 / params.pop("alpha"), "shape": params.pop("beta")}
        params = {name: params[name] for name in family.parameters}
    ranges = family.constraints
    held = [name for name, value in params.items() if value in (ranges[name].lower, ranges[name].upper)]
    return family(**params), held


def censored_weibull(seed, n=30):
    random = np.random.default_rng(seed)
    life, limit = 2 * random.weibull(1.5, n), random.exponential(6, n)
    return js.Sample(np.minimum(life, limit), life <= limit)


def row_id(row):
    return f"{row['dataset']}-{row['model']}"
