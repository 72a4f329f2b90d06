"""`js.Bayes` in studies. The exponential has a conjugate posterior, which its fit gives."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxsurv as js
from jaxsurv.simulation._grid import plan
from validation.bayes import coverage

priors, losses, q, c = js.priors, js.losses, js.quantities, js.censoring
LAW, PRIOR = js.models.exponential(rate=2.0), {"rate": priors.gamma(3, 2)}
LOSSES = losses.squared(), losses.absolute(), losses.linex(0.5), losses.entropy(0.5)
OPTIONS = {"methods": [js.Bayes(PRIOR, LOSSES), "mle"], "quantities": q.survival(0.5), "threads": 1}


def conjugate(study, shape=3, rate=2):
    """Each replicate's posterior shape and rate."""
    fits = study.draws[study.draws["method"] == "mle"]
    return shape + fits["failures"].to_numpy(), rate + (fits["failures"] / fits["rate"]).to_numpy()


def drawn(study, method, column="rate"):
    return study.draws.loc[study.draws["method"] == method, column].to_numpy()


def assert_conjugate(study):
    a, b = conjugate(study)
    exact = stats.gamma(a, scale=1 / b)
    for method, column, right, within in [
        ("squared", "rate", a / b, 0.02),
        ("absolute", "rate", exact.median(), 0.02),
        ("linex(0.5)", "rate", 2 * a * np.log1p(0.5 / b), 0.02),
        ("entropy(0.5)", "rate", np.exp(2 * (special.gammaln(a) - special.gammaln(a - 0.5))) / b, 0.02),
        ("squared", "S(0.5)", (1 + 0.5 / b) ** -a, 0.002),
        ("squared", "rate_equal_lower", exact.ppf(0.025), 0.1),
        ("linex(0.5)", "rate_equal_upper", exact.ppf(0.975), 0.1),
    ]:
        assert np.max(np.abs(drawn(study, f"bayes {method}", column) - right) / exact.std()) < within
    lower, upper = (drawn(study, "bayes squared", f"rate_hpd_{side}") for side in ("lower", "upper"))
    assert exact.cdf(upper) - exact.cdf(lower) == pytest.approx(0.95, abs=0.003)
    assert exact.pdf(upper) == pytest.approx(exact.pdf(lower), rel=0.15)


def test_each_loss_is_a_method_under_every_scheme():
    removals = [1] * 10
    schemes = [
        *(c.none(), c.random(0.3), c.type1(0.6), c.type2(12), c.progressive(removals), c.hybrid(0.6, 12)),
        *(c.adaptive(removals, 0.2), c.binomial_removals(10, 0.2), c.staggered(0.5, 1.0)),
    ]
    study = js.simulate(LAW, 20, 60, schemes, **OPTIONS)
    assert_conjugate(study)
    assert not study.outcomes[["fallback", "doubtful", "no_estimate"]].to_numpy().any()
    a, b = (column[:60] for column in conjugate(study))
    lower, upper = stats.gamma(a, scale=1 / b).interval(0.95)
    row = study.intervals.query("interval == 'equal'").iloc[0]
    assert row["coverage"] == pytest.approx(np.mean((lower < 2) & (upper > 2)), abs=0.02)
    assert row["length"] == pytest.approx(np.mean(upper - lower), rel=0.005)
    assert study.estimates.query("method == 'bayes squared'")["mse"].iloc[0] == pytest.approx(
        np.mean((a / b - 2) ** 2), rel=1e-3
    )
    assert [*study.intervals["interval"].unique()] == ["wald", "equal", "hpd"]
    assert "bayes linex(0.5)" in repr(pickle.loads(pickle.dumps(study))) and "HPD" in js.export(study)


def test_as_one_program_for_an_accelerator(monkeypatch):
    options = OPTIONS | {"methods": OPTIONS["methods"][0]}
    on_a_cpu = js.simulate(LAW, 20, 40, c.type2(12), **options).draws.filter(regex="^rate|^S")
    monkeypatch.setenv("JAXSURV_TUNING", "accelerator")
    found = js.simulate(LAW, 20, 40, c.type2(12), **options).draws[on_a_cpu.columns]
    assert found.to_numpy() == pytest.approx(on_a_cpu.to_numpy(), rel=1e-6, nan_ok=True)


def test_inspections():
    """With one inspection at t, u = exp(-rate t) has a beta posterior under an exponential prior."""
    study = js.simulate(
        LAW, 20, 30, c.inspections([0.5]), methods=js.Bayes({"rate": priors.gamma(1, 1)}), threads=1
    )
    failures = study.draws["failures"].to_numpy()
    exact = 2 * (special.digamma(23) - special.digamma(22 - failures))
    assert study.draws["rate"].to_numpy() == pytest.approx(exact, abs=0.005)


def test_an_estimate_that_exists_in_some_replicates_only():
    """E[exp(5 rate)] needs a posterior rate above 5. Just above, it lies far out, and needs the fallback."""
    bayes = js.Bayes(PRIOR, [losses.linex(-5), *LOSSES[1:]])
    with pytest.warns(js.JaxsurvWarning, match="fits failed"):
        study = js.simulate(
            LAW, 6, 30, **OPTIONS | {"methods": ["mle", bayes], "quantities": q.survival(0.5)}
        )
    (a, b), found = conjugate(study), drawn(study, "bayes linex(-5)")
    assert 5 < np.sum(b < 5) < 25 and np.isnan(found).tolist() == (b < 5).tolist()
    assert found[b > 5] == pytest.approx(-a[b > 5] * np.log1p(-5 / b[b > 5]) / 5, abs=0.005)
    counts = study.outcomes.set_index("method").loc["bayes linex(-5)"]
    assert counts["no_estimate"] == np.sum(b < 5) and 0 < counts["fallback"] <= np.sum(b > 5)
    assert study.intervals.query("interval == 'hpd'")["used"].tolist() == [30, 30]
    assert any("no Bayes estimate where an expectation is infinite" in note for note in study.notes)


def test_replicates_with_an_improper_posterior_are_counted():
    bayes = js.Bayes({"rate": priors.reciprocal()}, approximation="lindley")
    with pytest.warns(js.JaxsurvWarning, match="fits failed"):
        study = js.simulate(LAW, 5, 30, c.type1(0.1), methods=["mle", bayes], threads=1)
    none = drawn(study, "mle", "failures") == 0
    assert study.outcomes["not_converged"][1] == none.sum() > 5
    # Under 1 / rate, Lindley's formula is exact: the mean is the maximum-likelihood estimate.
    assert drawn(study, "lindley squared") == pytest.approx(drawn(study, "mle"), rel=1e-6, nan_ok=True)


def test_a_checkpoint_resumes_and_notices_another_prior(tmp_path):
    def run(rate, replicates, **more):
        bayes = js.Bayes(lambda rate, b=rate: jnp.log(rate) - b * rate)
        return js.simulate(LAW, 20, replicates, methods=["mle", bayes], checkpoint=tmp_path, **more)

    run(2.0, 10)
    with ThreadPoolExecutor(1) as pool:
        study = run(2.0, 20, executor=pool)
    assert any("10 of 20 replicates came from the checkpoint" in note for note in study.notes)
    assert drawn(study, "bayes squared") == pytest.approx(np.divide(*conjugate(study, shape=2)), abs=0.005)
    with pytest.raises(js.DataError, match="the methods"):
        run(2.5, 20)


def test_a_scenario_travels_to_a_worker():
    with jax.enable_x64(True):
        scenario = plan(LAW, 20, None, None, OPTIONS["methods"], (), None, None, 0, q.survival(0.5))[
            0
        ].scenario
        copy = pickle.loads(cloudpickle.dumps(scenario))
        assert copy(0, 5)["estimate"] == pytest.approx(scenario(0, 5)["estimate"])


@pytest.mark.parametrize(("law", "replicates"), [("weibull", 6000), ("exponentiated(weibull)", 1000)])
def test_intervals_cover_parameters_that_are_drawn_from_the_prior(law, replicates):
    shares, fallback = coverage(law, replicates)
    assert shares == pytest.approx(0.95, abs=3.3 * (0.95 * 0.05 / replicates) ** 0.5) and fallback < 0.05


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"methods": [js.Bayes(PRIOR), js.Bayes(PRIOR)]}, "a name= of its own"),
        ({"methods": js.Bayes({"scale": PRIOR["rate"]})}, "Unknown parameter of exponential in the prior"),
        ({"interval": "hpd"}, "must include a js.Bayes"),
        ({"methods": js.Bayes(PRIOR), "interval": "boot-p"}, "other than Bayes's"),
        ({"methods": js.Bayes(PRIOR), "confidence": 0.9999}, "up to 0.999"),
    ],
)
def test_what_a_study_refuses(options, words):
    with pytest.raises(js.DataError, match=words):
        js.simulate(LAW, 20, 10, **options)


def test_what_bayes_refuses():
    with pytest.raises(js.DataError, match="gives no median"):
        js.Bayes(PRIOR, LOSSES, "lindley")
    with pytest.raises(js.DataError, match=r"use js\.bayes"):
        js.fit("exponential", [1, 2, 3], method=js.Bayes(PRIOR))
    truth = js.regression_truth("exponential", "x", {"x": [0.0, 1.0]}, params=LAW.params, coef={"x": 1.0})
    with pytest.raises(js.DataError, match="does not cover a regression"):
        js.simulate(truth, 20, 10, methods=js.Bayes(PRIOR))
