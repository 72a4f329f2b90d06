"""Pickles that release 0.1.0 wrote. `code.pickle` is cloudpickle's, so it holds Python 3.11 bytecode."""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxsurv as js

FOLDER = Path(__file__).with_name("release_0_1_0")
TIMES = np.array([0.3, 1.1, 2.5])
WEIBULL = stats.weibull_min(1.5, scale=2.0)
needs_same_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="bytecode of Python 3.11")


def load(name):
    return pickle.loads((FOLDER / f"{name}.pickle").read_bytes())


def check_weibull_fit(fit):
    data = stats.CensoredData(uncensored=[1, 2, 4, 5, 6, 11], right=[3, 8])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert fit.params == pytest.approx({"shape": shape, "scale": scale}, rel=1e-3)
    assert fit.survival(TIMES)["estimate"].to_numpy() == pytest.approx(
        stats.weibull_min.sf(TIMES, shape, scale=scale), rel=1e-3
    )
    assert js.fit(fit.model, fit.sample).loglik == pytest.approx(fit.loglik, abs=1e-8)
    assert "8 observations, 6 failures" in str(fit)
    assert fit.to_dict()["status"] == "converged"


def test_plain_pickles_open_whole():
    stored = load("plain")
    assert stored["model"] == js.models.get("transmuted(weibull)")
    assert stored["distribution"].sf(TIMES) == pytest.approx(WEIBULL.sf(TIMES))
    assert stored["formula"](shape=1.5, scale=2.0).ppf(0.3) == pytest.approx(WEIBULL.ppf(0.3))
    check_weibull_fit(stored["fit"])
    check_weibull_fit(stored["formula_fit"])
    intervals = stored["interval_fit"]
    assert js.fit("weibull", intervals.sample).params == pytest.approx(intervals.params, rel=1e-5)
    assert stored["batch"].to_frame()["status"].tolist() == ["converged"]
    assert stored["scheme"] == js.censoring.random(0.25)
    assert stored["test"].to_dict()["test"] == "AndersonDarling"


@needs_same_python
def test_declared_laws_open_whole():
    stored = load("code")
    assert stored["declared"](shape=1.5, scale=2.0).ppf(0.3) == pytest.approx(WEIBULL.ppf(0.3))
    assert stored["by_cdf"](rate=2.0).sf(TIMES) == pytest.approx(np.exp(-2 * TIMES))
    assert stored["fixed"](scale=2.0).sf(TIMES) == pytest.approx(np.exp(-TIMES / 2))
    powered = stored["generator"]("weibull")(shape=1.5, scale=2.0, a=3.0)
    assert powered.cdf(TIMES) == pytest.approx(WEIBULL.cdf(TIMES) ** 3)
    check_weibull_fit(stored["declared_fit"])


@needs_same_python
def test_stored_code_still_finds_the_helpers_that_it_calls():
    import jax

    for name, model in load("code").items():
        if "(" in name:
            law, one = model._law, jax.ShapeDtypeStruct((), "float32")
            theta = [one] * len(law.names)
            assert jax.eval_shape(law.terms, one, *theta).log_pdf.shape == ()
            assert law.inverse is None or jax.eval_shape(law.inverse, one, one, *theta).shape == ()


@needs_same_python
def test_studies_open_whole():
    """The file also holds the draws and the biases as plain lists."""
    stored = pickle.loads(lzma.decompress((FOLDER / "studies.pickle.xz").read_bytes()))
    studies = stored["kept"], stored["dropped"]
    for draws in studies[0].draws, pd.concat(studies[0].iter_draws()):
        np.testing.assert_equal(draws.to_dict("list"), stored["draws"])
    assert [study.estimates["bias"].tolist() for study in studies] == stored["bias"]
    for study in studies:
        assert "12 replicates, seed 3" in str(study)
        assert study.to_dict()["replicates"] == 12
        assert pickle.loads(pickle.dumps(study)).estimates.equals(study.estimates)
