"""The catalogue against SciPy, big families against small ones, and catalogue strings."""

import pickle
import re
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from scipy import stats

import jaxsurv as js
from jaxsurv.models import get
from tests.models import exact

SHARES = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6])
WEIBULL = {"shape": 1.7, "scale": 2.5}


def law(spec, **params):
    return get(spec)(**params)


SCIPY = [
    (law("exponential", rate=0.4), stats.expon(scale=2.5)),
    (law("weibull", **WEIBULL), stats.weibull_min(1.7, scale=2.5)),
    (law("loglogistic", **WEIBULL), stats.fisk(1.7, scale=2.5)),
    (law("lognormal", mu=-0.3, sigma=1.7), stats.lognorm(1.7, scale=np.exp(-0.3))),
    (law("gamma", shape=0.6, rate=0.4), stats.gamma(0.6, scale=2.5)),
    (law("generalized_gamma", **WEIBULL, k=3.2), stats.gengamma(3.2, 1.7, scale=2.5)),
    (law("gompertz", shape=0.4, rate=0.1), stats.gompertz(0.25, scale=2.5)),
    (law("lomax", **WEIBULL), stats.lomax(1.7, scale=2.5)),
    (law("rayleigh", lam=0.16), stats.rayleigh(scale=2.5)),
    (law("inverse_weibull", alpha=2.5, beta=1.7), stats.invweibull(1.7, scale=2.5)),
    (law("inverse_rayleigh", a=2.5), stats.invweibull(2, scale=2.5)),
    (law("exponentiated(weibull)", **WEIBULL, alpha=0.6), stats.exponweib(0.6, 1.7, scale=2.5)),
    (law("gamma_g(inverse_rayleigh)", a=2.5, b=1), stats.invweibull(2, scale=2.5)),
    (law("exponential_geometric", lam=0.4, p=0), stats.expon(scale=2.5)),
]


@pytest.mark.parametrize(("ours", "theirs"), SCIPY, ids=[ours.model.name for ours, _ in SCIPY])
def test_agrees_with_scipy(ours, theirs):
    t = theirs.ppf(SHARES)
    for name in ("pdf", "cdf", "sf", "logpdf", "logcdf", "logsf"):
        np.testing.assert_allclose(getattr(ours, name)(t), getattr(theirs, name)(t), rtol=1e-8, err_msg=name)
    np.testing.assert_allclose(ours.hazard(t), theirs.pdf(t) / theirs.sf(t), rtol=1e-8)
    np.testing.assert_allclose(ours.ppf(SHARES), t, rtol=1e-8)
    # SciPy's exponweib.isf rounds its left tail away.
    np.testing.assert_allclose(ours.isf(SHARES), [*theirs.isf(SHARES[:-1]), t[0]], rtol=1e-8)
    assert ours.entropy() == pytest.approx(theirs.entropy(), rel=1e-8)


weibull, exponential = law("weibull", **WEIBULL), law("exponential", rate=0.4)
REDUCTIONS = [
    (law("weibull", shape=1, scale=2.5), exponential),
    (law("gamma", shape=1, rate=0.4), exponential),
    (law("gompertz", shape=0, rate=0.4), exponential),
    (law("exponential_poisson", lam=0, beta=0.4), exponential),
    (law("complementary_exponential_geometric", lam=0.4, theta=1), exponential),
    (law("linear_exponential", alpha=0.4, lam=0), exponential),
    (law("beta_g(exponential)", rate=0.1, a=1, b=4), exponential),
    (law("makeham", theta=0), law("exponential", rate=1)),
    (law("linear_failure_rate", theta=0.3), law("linear_exponential", alpha=1, lam=0.3)),
    (law("generalized_gamma", **WEIBULL, k=1), weibull),
    (law("generalized_gamma", shape=1, scale=2.5, k=3), law("gamma", shape=3, rate=0.4)),
    (law("loglogistic", shape=1, scale=2), law("lomax", shape=1, scale=2)),
    (law("cure(weibull)", **WEIBULL, p_fail=1), weibull),
    (law("exponentiated(weibull)", **WEIBULL, alpha=1), weibull),
    (law("lehmann(weibull)", shape=1.7, scale=5, a=2**1.7), weibull),
    (law("kumaraswamy(weibull)", **WEIBULL, a=3, b=1), law("exponentiated(weibull)", **WEIBULL, alpha=3)),
    (law("kumaraswamy(weibull)", **WEIBULL, a=1, b=3), law("lehmann(weibull)", **WEIBULL, a=3)),
    (law("transmuted(weibull)", **WEIBULL, sigma=0), weibull),
    (law("transmuted(weibull)", **WEIBULL, sigma=1), law("lehmann(weibull)", **WEIBULL, a=2)),
    (law("transmuted(weibull)", **WEIBULL, sigma=-1), law("exponentiated(weibull)", **WEIBULL, alpha=2)),
    (law("odd_log_logistic(weibull)", **WEIBULL, alpha=1), weibull),
    (
        law("burr_xii(weibull)", **WEIBULL, alpha=3, beta=1),
        law("odd_log_logistic(weibull)", **WEIBULL, alpha=3),
    ),
    (law("marshall_olkin(lindley)", theta=0.7, a=1), law("lindley", theta=0.7)),
    (law("burr_x(loglogistic)", shape=0.85, scale=2.5, theta=1), weibull),
    (law("odd_weibull(loglogistic)", shape=1, scale=2.5, a=1, b=1.7), weibull),
    (law("scaled(dbx)", theta1=2, theta2=1.2, scale=1), law("dbx", theta1=2, theta2=1.2)),
    (law("dbx", theta1=2, theta2=1), law("bxw", theta=2, beta=2)),
    (law("bxw", theta=2, beta=0.7), law("burr_x(weibull)", shape=0.7, scale=1, theta=2)),
    (law("bxii_ir", alpha=1, beta=1, a=1.5), law("inverse_rayleigh", a=1.5)),
]
TGLE = {"alpha": 0.4, "lam": 0.6, "beta": 1.7, "sigma": 0.3}
SUB_MODELS = [
    ({"sigma": 0}, law("generalized_linear_exponential", alpha=0.4, lam=0.6, beta=1.7)),
    ({"beta": 1}, law("transmuted(linear_exponential)", alpha=0.4, lam=0.6, sigma=0.3)),
    ({"beta": 1, "sigma": 0}, law("linear_exponential", alpha=0.4, lam=0.6)),
    ({"alpha": 0, "beta": 1}, law("transmuted(weibull)", shape=2, scale=0.3**-0.5, sigma=0.3)),
    ({"alpha": 0, "beta": 1, "sigma": 0}, law("rayleigh", lam=0.6)),
    ({"lam": 0}, law("transmuted(weibull)", **WEIBULL, sigma=0.3)),
    ({"lam": 0, "sigma": 0}, weibull),
]
for held, small in SUB_MODELS:
    sub_model = js.models.tgle.fix(**held)
    REDUCTIONS.append((sub_model(**{name: TGLE[name] for name in sub_model.parameters}), small))


@pytest.mark.parametrize(("big", "small"), REDUCTIONS, ids=[big.model.name for big, _ in REDUCTIONS])
def test_big_family_reduces_to_small(big, small):
    t = np.append(small.ppf([1e-12, 0.3]), small.isf([0.3, 1e-12]))
    for name in ("logcdf", "logsf", "hazard"):
        np.testing.assert_allclose(getattr(big, name)(t), getattr(small, name)(t), rtol=1e-11, err_msg=name)


@pytest.mark.parametrize(
    ("spec", "parameters"),
    [
        ("dbx", "theta1 theta2"),
        ("burr_x_weibull", "theta beta"),
        ("bxii_ir", "alpha beta a"),
        ("tgle", "alpha lam beta sigma"),
        ("Scaled(weibull)", "shape scale scale_2"),
        ("exponentiated(exponentiated(inverse_weibull))", "alpha beta alpha_2 alpha_3"),
        ("kumaraswamy(inverse_rayleigh)", "a a_2 b"),
        ("scaled(weibull.fix(scale=1))", "shape scale"),
        ("tgle.fix(lambda=0).fix(sigma=-1)", "alpha beta"),
    ],
)
def test_parameter_names(spec, parameters):
    model = get(spec)
    assert model.parameters == tuple(parameters.split())
    assert get(model.name) is model


def test_every_entry_is_exported_and_documented():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "catalogue.md").read_text()
    for name, entry in exact.ENTRIES.items():
        home = js.models if entry.kind == "law" else js.generators
        assert getattr(home, name).constraints == entry.parameters
        row = re.search(rf"^\| `{name}` \|.*$", page, re.MULTILINE)[0]
        assert f"`{entry.cdf}`" in row
        assert re.findall(r"`(\w+)`", row.split("|")[2]) == list(entry.parameters)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("weibul", "Did you mean 'weibull'"),
        ("transmute(weibull)", "Did you mean 'transmuted'"),
        ("cure", "Give it a baseline"),
        ("weibull(2)", "takes no arguments"),
        ("weibull.fix(shap=1)", "Did you mean 'shape'"),
        ("weibull.fix(shape=-1)", r"must lie in \(0, inf\)"),
        ("weibull.fix(shape=scale)", "plain number"),
        ("tgle.fix(alpha=0, lam=0)", "no hazard at all"),
        ("print('text')", "Unknown generator 'print'"),
        ("", "Cannot read"),
        ("cure(" * 12 + "weibull" + ")" * 12, "may nest 10 deep"),
        ("w" * 501, "may have 500 characters"),
        (weibull, "Pass its .model"),
        (np.exp, "plain function"),
    ],
)
def test_bad_model_strings(spec, message):
    with pytest.raises(js.DataError, match=message):
        get(spec)


@pytest.mark.parametrize(
    ("args", "params", "message"),
    [
        ((1, 2), {}, r"by name, as in weibull\(shape=..., scale=...\)"),
        ((), {"shape": 1}, "needs a value for scale"),
        ((), {"shape": np.nan, "scale": 1}, "must lie in"),
        ((), {"shape": [1, 2], "scale": 1}, "must be one number"),
    ],
)
def test_bad_parameters(args, params, message):
    with pytest.raises(js.DataError, match=message):
        js.models.weibull(*args, **params)


def test_a_distribution_survives_the_trip_to_a_worker():
    copy = pickle.loads(cloudpickle.dumps(weibull))
    assert copy.model == js.models.weibull
    assert copy.sf(2.5) == pytest.approx(np.exp(-1), rel=1e-14)


def test_shapes_and_ends_of_the_time_axis():
    assert weibull.pdf(np.ones((2, 0, 3))).shape == (2, 0, 3)
    assert np.ndim(weibull.rvs(seed=1)) == 0
    assert weibull.rvs((2, 3), seed=1).tolist() == weibull.rvs((2, 3), random_state=1).tolist()
    np.testing.assert_equal(weibull.sf([-1, 0, np.inf, np.nan]), [1, 1, 0, np.nan])
    np.testing.assert_equal(weibull.ppf([-0.1, 1.1, np.nan]), np.nan)
    for shape, ends in [(0.5, [np.inf, 0]), (1, [0.4, 0.4]), (2, [0, np.inf])]:
        np.testing.assert_allclose(law("weibull", shape=shape, scale=2.5).hazard([0, np.inf]), ends)
    assert law("cure(lomax)", shape=1e-5, scale=2, p_fail=0.75).sf(np.inf) == pytest.approx(0.25)


def test_a_linear_hazard_keeps_its_derivatives_at_a_huge_time():
    assert (exact.errors("generalized_linear_exponential", 587.0, [2.0, 0.4, 1.6e-4]) < 1e-8).all()
