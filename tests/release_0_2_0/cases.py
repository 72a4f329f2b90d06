"""The calls whose results are stored here. They use only the public API, so any release can run them."""

import json
import tarfile
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxsurv as js
from jaxsurv import censoring

FOLDER = Path(__file__).parent
TRIAL = pd.read_csv(FOLDER / "trial.csv")
COLUMNS = {"time": "time", "event": "event"}
NEW_ROWS = pd.DataFrame({"arm": ["control", "drug"], "age": [50, 70], "site": ["a", "c"]})
TIMES, SHARES = [3.0, 10.0], [0.1, 0.5]
WEIBULL = js.models.weibull(shape=1.5, scale=2.0)

_LIVES = TRIAL["life"].to_numpy()[:20]
_STOP = np.sort(_LIVES)[14]
SAMPLES = {
    "complete": js.Sample(_LIVES),
    "type2": js.Sample(np.minimum(_LIVES, _STOP), _LIVES <= _STOP),
    "tied": js.Sample(np.ceil(TRIAL["time"][:20]), TRIAL["event"][:20]),
}
REGRESSIONS = {
    "aft": ("weibull", "arm + age", {}),
    "ph": ("weibull", "arm + age", {"kind": "ph"}),
    "po": ("loglogistic", "arm + age", {"kind": "po"}),
    "by_parameter": ("weibull", {"scale": "arm", "shape": "arm"}, {}),
    "cluster": ("weibull", "arm + age", {"cluster": "family"}),
    "terms": ("weibull", "C(site, contr.sum) + arm * center(log(age)) + I(age > 60)", {}),
    "spline": ("weibull", "bs(age, df=3)", {}),
    "arm": ("weibull", "arm", {}),
}
SCHEMES = {
    "none": censoring.none(),
    "type1_time": censoring.type1(time=2.5),
    "type1_share": censoring.type1(share=0.2),
    "type2_failures": censoring.type2(failures=15),
    "type2_share": censoring.type2(share=0.2),
    "hybrid": censoring.hybrid(time=2.5, failures=15),
    "progressive": censoring.progressive([2, *[0] * 13, 3]),
    "random_share": censoring.random(0.25),
    "random_law": censoring.random(js.models.weibull(shape=1.0, scale=6.0)),
}
TESTS = {
    "hazard": js.HazardChiSquare(cells=4),
    "hazard_time": js.HazardChiSquare(axis="time"),
    "bn": js.BagdonaviciusNikulin(),
    "nrr": js.NikulinRaoRobson(),
    "ks": js.KolmogorovSmirnov(),
    "cvm": js.CramerVonMises(),
    "ad": js.AndersonDarling(modified=True),
    "rnbu": js.RNBUmgf(),
}


@cache
def fit(sample, law="weibull"):
    return js.fit(law, SAMPLES[sample])


def regress(name):
    law, formula, options = REGRESSIONS[name]
    return js.regress(law, formula, TRIAL, **COLUMNS, **options)


regression = cache(regress)


def truth(formula="arm", coef=None):
    params, coef = {"shape": 1.5, "scale": 2.0}, coef or {"arm[T.drug]": 0.4}
    return js.regression_truth("weibull", formula, TRIAL[["arm"]], params=params, coef=coef)


def _plain(**options):
    return lambda **more: js.simulate(WEIBULL, **{"n": 20, "replicates": 12, "seed": 7} | options | more)


def _designed(law=truth, **options):
    return lambda **more: js.simulate(law(), **{"replicates": 12, "seed": 7} | options | more)


STUDIES = {
    "methods": _plain(n=[15, 20], methods=["mle", "spacings", "ls"]),
    "schemes": _plain(censoring=list(SCHEMES.values())),
    "rstar": _plain(interval="rstar", censoring=[None, SCHEMES["type2_failures"]]),
    "profile": _plain(interval="profile"),
    "pooled": _plain(tests=["hazard", "ks"], calibration="pooled", censoring=SCHEMES["random_share"]),
    "bootstrap": _plain(tests=["ks"], calibration=19),
    "regression": _designed(
        censoring=[SCHEMES[key] for key in ("random_share", "type1_time", "type2_share")]
    ),
    "regression_other_law": _designed(model="loglogistic"),
    "regression_test": _designed(tests=["hazard"], censoring=SCHEMES["random_share"]),
    "regression_by_parameter": _designed(partial(regression, "by_parameter")),
}
CHECKPOINTS = ("rstar", "regression")

OUTCOMES = {
    "plain": lambda: js.goodness_of_fit(fit("complete"), "ks", bootstrap=39, seed=3),
    "censored": lambda: js.goodness_of_fit(fit("tied"), "hazard", bootstrap=39, seed=3),
    "asymptotic": lambda: js.goodness_of_fit(fit("complete"), "nrr", bootstrap=0),
    "regression": lambda: js.goodness_of_fit(regression("arm"), bootstrap=39, seed=3),
    "ratio": lambda: js.likelihood_ratio_test(
        fit("complete", "weibull.fix(shape=1)"), fit("complete"), bootstrap=19, seed=3
    ),
    "regression_ratio": lambda: js.likelihood_ratio_test(regression("arm"), regression("aft")),
}


def limits(sample, method):
    fitted, options = fit(sample), {"method": method, "replicates": 199, "seed": 5}
    return {
        "confint": fitted.confint(**options),
        "lower": fitted.confint(0.9, side="lower", **options),
        "quantile": fitted.quantile(SHARES, **options),
        "survival": fitted.survival(TIMES, **options),
    }


LIMITS = {
    f"{method}_{sample}": partial(limits, sample, method)
    for method in ("bootstrap", "rstar", "profile")
    for sample in SAMPLES
}


def readings(result):
    """What a user can read from a result, as plain data."""
    return _as_data(_readings(result))


def _readings(result):
    if isinstance(result, js.Fit):
        found = _named(result, "params se cov loglik aic status on_bound method")
        return found | {"frame": result.to_frame(), "survival": result.survival(TIMES)}
    if isinstance(result, js.Regression):
        found = _named(result, "coef se baseline baseline_se cov loglik aic status kind formula n_used")
        return found | {
            "frame": result.to_frame(),
            "residuals": result.residuals().head(5),
            "survival": result.survival(NEW_ROWS, TIMES),
            "hazard": result.hazard(NEW_ROWS, TIMES),
            "quantile": result.quantile(NEW_ROWS, SHARES),
            "restricted_mean": result.restricted_mean(NEW_ROWS, 10.0),
        }
    if isinstance(result, js.GoodnessOfFit):
        return _named(result, "statistic df pvalue pvalue_asymptotic calibration replicates null_statistics")
    if isinstance(result, js.Study):
        found = _named(result, "estimates tests outcomes replicates seed interval")
        # The last replicate of each setting. The tables sum up the others.
        last = f"replicate == {result.replicates - 1}"
        return found if result.draws is None else found | {"draws": result.draws.query(last)}
    if isinstance(result, js.RegressionTruth):
        return {"params": result.params, "model": result.model.name}
    if isinstance(result, js.Verification):
        return _named(result, "ok counts")
    if isinstance(result, js.Exploration):
        return {"parts": list(result.parts), "study": _readings(result["study_1"])}
    if isinstance(result, js.FitError):
        return _named(result, "args status supremum")
    return result if isinstance(result, dict | pd.DataFrame) else result.to_frame()


def _named(result, names):
    return {name: getattr(result, name) for name in names.split()}


def _as_data(value):
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=value.index.dtype.kind == "i").to_dict("list")
    if isinstance(value, dict):
        return {str(key): _as_data(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_data(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.10g}") if np.isfinite(value) else str(value)
    return None if value is pd.NA else value


def pickles():
    with tarfile.open(FOLDER / "pickles.tar.xz") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def expected():
    return json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
