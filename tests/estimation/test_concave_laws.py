"""Laws with a concave log-likelihood, for which the search ends at the first maximum."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import jaxsurv as js
from jaxsurv.estimation._local.problem import Problem
from jaxsurv.models._model import law_of

NATURAL = {
    "weibull": lambda a, b: {"shape": b, "scale": np.exp((a - 1) / b)},
    "loglogistic": lambda a, b: {"shape": b, "scale": np.exp((a - 1) / b)},
    "inverse_weibull": lambda a, b: {"alpha": np.exp((a - 1) / b), "beta": b},
    "lognormal": lambda a, b: {"mu": (a - 1) / b, "sigma": 1 / b},
    "inverse_rayleigh": lambda a, b: {"a": np.exp(a - 1)},
    "exponential": lambda a, b: {"rate": a},
    "rayleigh": lambda a, b: {"lam": a},
    "linear_exponential": lambda a, b: {"alpha": a, "lam": b},
    "linear_failure_rate": lambda a, b: {"theta": a},
    "makeham": lambda a, b: {"theta": a},
}
TIMES = np.random.default_rng(0).weibull(1.5, 30)


def test_only_these_laws_are_taken_for_concave():
    names = [entry.name for entry in js.models.catalogue() if entry.kind == "law"]
    names += [f"{generator}(weibull)" for generator in ("scaled", "shifted", "cure", "transmuted")]
    names += ["mixture(exponential, exponential)"]
    assert {name for name in names if law_of(js.models.get(name)).log_concave} == set(NATURAL)


@pytest.mark.parametrize("name", NATURAL)
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6))
def test_every_kind_of_row_is_concave_along_a_line(name, seed):
    generator = np.random.default_rng(seed)
    time = np.sort(generator.lognormal(0, 0.7, (8, 2)))
    terms = []
    for point in np.linspace(*generator.uniform(0.05, 3, (2, 2)), 5):
        law = js.models.get(name)(**NATURAL[name](*point))
        log_cdf, log_sf = law.logcdf(time), law.logsf(time)
        smaller = np.where(log_cdf[:, 1:] < log_sf[:, 1:], log_cdf[:, ::-1], log_sf)
        between = smaller[:, 0] + np.log(-np.expm1(smaller[:, 1] - smaller[:, 0]))
        terms.append(np.column_stack([law.logpdf(time), log_cdf, log_sf, between]))
    assert np.diff(terms, 2, axis=0).max() < 1e-9


@pytest.fixture
def held(monkeypatch):
    """For each run of Newton's method, whether it held a coordinate, as an excursion does."""
    seen, refine = [], Problem.refine

    def watched(self, samples, lanes, *arguments, **named):
        seen.append((lanes.lower == lanes.upper).any())
        return refine(self, samples, lanes, *arguments, **named)

    monkeypatch.setattr(Problem, "refine", watched)
    return seen


def test_the_first_maximum_is_the_answer(held):
    event = TIMES < 1.2
    fit = js.fit("weibull", js.Sample(np.minimum(TIMES, 1.2), event))
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData(TIMES[event], right=[1.2] * sum(~event)), floc=0
    )
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)
    assert held and not any(held)


@pytest.mark.parametrize(
    ("model", "window", "method"),
    [
        ("weibull", {"entry": TIMES / 4}, "mle"),
        ("weibull", {"truncation": TIMES + 3}, "mle"),
        ("weibull", {}, "cvm"),
        ("exponentiated(exponential)", {}, "mle"),
    ],
)
def test_the_search_stays_wide_where_concavity_is_not_known(held, model, window, method):
    js.fit(model, js.Sample(TIMES, **window), method=method)
    assert any(held)
