"""Studies of intervals: their limits, tails and lengths."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js
from jaxsurv.report._summaries._study import of_study

RATE, Z = js.models.exponential(rate=2.0), stats.norm.ppf(0.975)


def test_the_intervals_of_several_methods_are_named():
    study = js.simulate(RATE, 10, 20, methods=["mle", "spacings"], interval="rstar")
    assert "95% r* intervals (Wald's for spacings)" in repr(study)
    lengths = repr(study).partition("their mean length\n")[2].splitlines()
    assert [line.split()[1] for line in lengths[:3]] == ["method", "mle", "spacings"]
    assert of_study(study).tables["intervals"].frame["method"].tolist() == ["mle", "spacings"]


def test_rstar_in_a_study_is_the_exact_interval_of_an_exponential_rate():
    study = js.simulate(RATE, 10, 4000, js.censoring.type2(5), interval="rstar")
    draws, (row,) = study.draws, study.estimates.to_dict("records")
    factors = stats.gamma.ppf([0.025, 0.975], 5) / 5
    np.testing.assert_allclose(
        draws[["rate_lower", "rate_upper"]], np.outer(draws["rate"], factors), rtol=0.005
    )
    assert (row["below"], row["above"]) == pytest.approx((0.025, 0.025), abs=0.008)
    assert row["coverage"] + row["below"] + row["above"] == pytest.approx(1)
    assert row["below"] == pytest.approx((draws["rate_lower"] > 2).mean())
    # The estimate's mean is 5 / 4 of the rate.
    assert row["length"] == pytest.approx(2.5 * np.ptp(factors), abs=4 * row["length_mcse"])
    assert (row["fell_back"], row["unbounded"], row["no_se"]) == (0, 0, 0)
    assert "95% r* intervals" in repr(study) and study.to_dict()["interval"] == "rstar"


def test_profile_and_wald_intervals_worked_by_hand():
    profile, wald = (js.simulate(RATE, 5, 300, interval=kind) for kind in ("profile", "wald"))
    factors = [
        optimize.brentq(lambda k: 10 * (k - 1 - np.log(k)) - Z**2, *ends) for ends in ((0.1, 1), (1, 9))
    ]
    rates = wald.draws["rate"]
    np.testing.assert_allclose(
        profile.draws[["rate_lower", "rate_upper"]], np.outer(rates, factors), rtol=1e-4
    )
    assert wald.estimates["length"].item() == pytest.approx(rates.mean() * 2 * np.sinh(Z / 5**0.5), rel=1e-3)
    assert wald.estimates["above"].item() == pytest.approx((rates * np.exp(Z / 5**0.5) < 2).mean())


def test_a_study_warns_when_many_limits_cannot_be_found():
    """Ten units of this law leave a ridge that stays above the cut until the doubles end."""
    with pytest.warns(js.JaxsurvWarning, match="of 8 likelihoods could not be followed.*not a random"):
        js.simulate(js.models.bxii_ir(alpha=0.58, beta=2.64, a=1.5), 10, 8, interval="profile")


def test_a_study_gives_the_limits_that_each_sample_would_get_alone():
    """Gompertz's shape often lies on its bound, where the profile takes the place of r*."""
    seen = []
    keep = js.CustomStatistic(lambda time, event, law: seen.append(js.Sample(time, event)) or 0.0)
    truth, scheme = js.models.gompertz(shape=0.4, rate=1.0), js.censoring.random(0.3)
    study = js.simulate(truth, 15, 8, scheme, tests=[keep], calibration=1, interval="rstar")
    assert 0 < study.estimates["fell_back"].min() < 8
    for sample, row in zip(seen[:8], study.draws.to_dict("records"), strict=True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("jaxsurv.estimation._uncertainty.likelihood.warn", lambda _: None)
            alone = js.fit("gompertz", sample).confint(method="rstar")
        for name, ends in alone.items():
            assert (row[f"{name}_lower"], row[f"{name}_upper"]) == pytest.approx(ends, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        (RATE, {"interval": "jackknife"}, "kind of interval"),
        (RATE, {"interval": "rstar", "methods": ["cvm"]}, 'must include "mle"'),
        (
            js.models.get("shifted(exponential)")(rate=1, threshold=1),
            {"interval": "profile"},
            "move its support",
        ),
    ],
)
def test_intervals_that_a_study_cannot_give_are_refused(law, options, message):
    with pytest.raises(js.DataError, match=message):
        js.simulate(law, 10, 10, **options)


def test_a_checkpoint_holds_the_limits_of_one_kind_and_confidence(tmp_path):
    first, again = (js.simulate(RATE, 5, 20, interval="profile", checkpoint=tmp_path) for _ in range(2))
    assert first.estimates.equals(again.estimates) and "20 of 20" in again.notes[-1]
    for options in ({"interval": "wald"}, {"interval": "profile", "confidence": 0.9}):
        with pytest.raises(js.DataError, match="kind or confidence of their intervals"):
            js.simulate(RATE, 5, 20, checkpoint=tmp_path, **options)
