"""Tables about the data: what they hold, and how rival laws fit them."""

from collections.abc import Sequence

import numpy as np

from jaxsurv._lazy import pd
from jaxsurv.assessment._compare import Ranked, rank
from jaxsurv.data._nonparametric import kaplan_meier
from jaxsurv.data._sample import Sample
from jaxsurv.estimation import Fit
from jaxsurv.estimation._quantity import Quantity
from jaxsurv.estimation._shown import shown
from jaxsurv.models._model import Model
from jaxsurv.statistics import AndersonDarling, CramerVonMises
from jaxsurv.statistics._base import Test

_QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}


def described(sample: Sample) -> "pd.DataFrame":
    """One row. Quartiles are Kaplan and Meier's, and only complete data have moments."""
    row: dict[str, float] = {"n": sample.n, "failures": sample.events, "censored": sample.censored}
    times = sample.time if sample.upper is None else np.append(sample.time, sample.upper)
    times = times[(times > 0) & np.isfinite(times)]
    row["smallest"] = times.min()
    if sample.upper is None and sample.truncation is None:
        found = kaplan_meier(sample).quantile([*_QUARTILES.values()])["estimate"]
        row |= dict(zip(_QUARTILES, found, strict=True))
    row["largest"] = times.max()
    if _is_plain(sample) and sample.event.all():
        row["mean"] = mean = np.average(sample.time, weights=sample.weights)
        scaled = sample.time / mean - 1
        second, third, fourth = (np.average(scaled**order, weights=sample.weights) for order in (2, 3, 4))
        if second > 0 and sample.n > 1:
            row["sd"] = mean * np.sqrt(second * sample.n / (sample.n - 1))
            row |= {"skewness": third / second**1.5, "excess_kurtosis": fourth / second**2 - 3}
    return pd.DataFrame([row])


def estimated(fit: Fit, quantities: Sequence[Quantity]) -> "pd.DataFrame":
    """With the kind of interval that the parameters are shown with."""
    method = "wald" if shown(fit).kinds == "Wald" else "rstar"
    frame = fit.estimate(quantities, method=method)
    return frame if "interval" in frame else frame.assign(interval=method)


def ranked(models: Sequence[Fit | Model], sample: Sample, bootstrap: int, seed: int) -> list[Ranked]:
    """W* and A* need complete data. Under censoring the plain W2 and A2 stand in for them."""
    complete = bool(sample.event.all())
    tests: list[Test | str] = ["ks", CramerVonMises(modified=complete), AndersonDarling(modified=complete)]
    return rank(models, sample, test=tests if _is_plain(sample) else None, bootstrap=bootstrap, seed=seed)


def _is_plain(sample: Sample) -> bool:
    return sample.upper is None and sample.entry is None and sample.truncation is None
