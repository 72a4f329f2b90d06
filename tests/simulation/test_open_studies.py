"""Quantities, several intervals and users' estimators, in studies and on real data."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jaxsurv as js
from jaxsurv import censoring
from jaxsurv import quantities as q
from jaxsurv.simulation._grid import plan

EXPONENTIAL, WEIBULL = js.models.exponential(rate=0.5), js.models.weibull(shape=1.5, scale=2.0)
FAILURES, DRAWS = 6, 39
PLAN = censoring.adaptive([2, 0, 2, 0, 0, 2], 1.0)
LIVES = np.round(2 * np.random.default_rng(5).weibull(1.5, 20), 3)
CLOSED = js.CustomEstimator("closed form", lambda time, event: {"rate": event.sum() / time.sum()})
RATE = q.of(lambda shape, scale: scale**-shape, name="rate", within=js.positive)


def gaps(params, time, event, xp=jnp):
    levels = -xp.log1p(-xp.arange(1, time.size + 1) / (time.size + 1))
    return xp.sum((time - params["scale"] * levels ** (1 / params["shape"])) ** 2)


PERCENTILES = js.CustomEstimator("percentiles", minimize=gaps)


def row(table, **labels):
    (found,) = table[np.all([table[key] == value for key, value in labels.items()], axis=0)].itertuples()
    return found


@pytest.fixture(scope="module")
def exact():
    """The total time on test is a gamma variable, under any progressive plan."""
    options = {"interval": ["wald", "boot-p", "boot-t"], "bootstrap": DRAWS, "methods": ["mle", CLOSED]}
    return js.simulate(EXPONENTIAL, None, 4000, PLAN, quantities=[q.survival(1.5), q.mean()], **options)


@pytest.mark.parametrize("method", ["mle", "closed form"])
def test_the_bias_of_the_survival_is_that_of_exact_theory(exact, method):
    level = FAILURES * 0.75
    mean = 2 * level ** (FAILURES / 2) * special.kv(FAILURES, 2 * level**0.5) / math.gamma(FAILURES)
    survival, life = (row(exact.estimates, method=method, parameter=name) for name in ("S(1.5)", "mean"))
    assert (survival.true, life.true) == pytest.approx((math.exp(-0.75), 2.0))
    assert abs(survival.bias - (mean - math.exp(-0.75))) < 3.5 * survival.bias_mcse < abs(survival.bias)
    assert abs(life.mse - 4 / FAILURES) < 3.5 * life.mse_mcse


@pytest.mark.parametrize("method", ["mle", "closed form"])
@pytest.mark.parametrize("name", ["rate", "S(1.5)", "mean"])
def test_the_percentile_bootstrap_covers_as_exact_theory_says(exact, method, name):
    """Of 39 refits the limits are the outermost, so the truth is missed when all fall on one side of it."""
    total = stats.gamma(FAILURES)
    too_high, too_low = (
        integrate.quad(lambda g, tail=tail: total.pdf(g) * tail(FAILURES**2 / g) ** DRAWS, 0, 60)[0]
        for tail in (total.cdf, total.sf)
    )
    found = row(exact.intervals, method=method, parameter=name, interval="boot-p")
    below, above = (too_high, too_low) if name == "rate" else (too_low, too_high)
    for share, expected in ((found.below, below), (found.above, above)):
        assert abs(share - expected) < 3.5 * math.sqrt(expected / 4000)


@pytest.mark.parametrize("name", ["rate", "mean"])
def test_the_t_bootstrap_of_a_pivot_is_exact(exact, name):
    found = row(exact.intervals, method="mle", parameter=name, interval="boot-t")
    assert abs(np.array([found.below, found.above]) - 0.025).max() < 3.5 * math.sqrt(0.025 / 4000)


def test_each_method_gets_the_kinds_that_suit_it(exact):
    kinds = exact.intervals.groupby("method")["interval"].unique().map(list).to_dict()
    assert kinds == {"mle": ["wald", "boot-p", "boot-t"], "closed form": ["boot-p"]}
    for method, kind in (("mle", "wald"), ("closed form", "boot-p")):
        first = row(exact.intervals, method=method, parameter="mean", interval=kind)
        assert row(exact.estimates, method=method, parameter="mean").coverage == first.coverage
        draws = exact.draws[exact.draws["method"] == method]
        assert (draws[f"mean_{kind}_upper"] - draws[f"mean_{kind}_lower"]).mean() == pytest.approx(
            first.length
        )
    assert "boot-p for closed form" in repr(exact)
    assert pickle.loads(pickle.dumps(exact)).intervals.equals(exact.intervals)


def test_blocks_change_no_bootstrap(exact):
    options = {"interval": ["boot-t"], "bootstrap": DRAWS, "block_size": 7}
    again = js.simulate(EXPONENTIAL, None, 30, PLAN, **options).draws["rate_upper"]
    assert again.to_numpy() == pytest.approx(exact.draws["rate_boot-t_upper"][:60:2], rel=1e-5)


@pytest.mark.parametrize("stated", [True, False])
def test_the_bootstraps_of_a_real_sample_tend_to_exact_limits(stated):
    sample = js.Sample.progressive([0.2, 0.5, 0.9, 1.4, 2.0, 3.3], [2, 0, 2, 0, 0, 2])
    fit, ends = js.fit("exponential", sample), stats.gamma.ppf([0.025, 0.975], FAILURES) / FAILURES
    rate, options = 6 / 17.1, {"replicates": 19_999, "censoring": PLAN if stated else None}
    assert fit.confint(method="boot-t", **options)["rate"] == pytest.approx(rate * ends, rel=0.03)
    assert fit.confint(method="boot-p", **options)["rate"] == pytest.approx(rate / ends[::-1], rel=0.03)
    life = fit.estimate(q.mean(), method="boot-t", **options).iloc[0]
    assert [life.lower, life.upper] == pytest.approx(1 / (rate * ends[::-1]), rel=0.03)
    survival = fit.survival(1.0, 0.975, "boot-p", side="lower", **options).iloc[0]
    assert [survival.lower, survival.upper] == pytest.approx([math.exp(-rate / ends[0]), 1], rel=0.03)
    assert fit.confint(method="bootstrap", **options)["rate"] == pytest.approx(rate * ends, rel=0.04)


def test_a_bootstrap_under_inspections_needs_them_stated():
    scheme = censoring.inspections([2.0])
    fit = js.fit("exponential", js.Sample.intervals([0, 2], [2, np.inf], [25, 15]))
    with pytest.raises(js.DataError, match=r"censoring=js\.censoring\.inspections"):
        fit.confint(method="boot-p")
    expected = -np.log1p(-stats.binom.ppf([0.025, 0.975], 40, 25 / 40) / 40) / 2
    assert fit.confint(method="boot-p", censoring=scheme)["rate"] == pytest.approx(expected, rel=1e-3)


def samples(law, n, scheme, count):
    with jax.enable_x64(True):
        (entry,) = plan(law, n, scheme, None, ["mle"], (), None, None, 0)
        rows = entry.scenario.samples(0, count)[0].rows
    return list(
        zip(np.exp(np.asarray(rows.log_time)[:count, :n]), np.asarray(rows.event)[:, :n], strict=False)
    )


def test_a_replicate_gets_the_limits_of_the_same_real_sample():
    wanted, kinds = [q.survival(1), q.hazard([1, 2]), q.quantile(0.1), RATE], ["wald", "rstar", "profile"]
    study = js.simulate(WEIBULL, 20, 3, censoring.type2(12), quantities=wanted, interval=kinds)
    law = stats.weibull_min(1.5, scale=2)
    true = [1.5, 2, law.sf(1), *law.pdf([1, 2]) / law.sf([1, 2]), law.ppf(0.1), 2**-1.5]
    assert study.estimates["true"].tolist() == pytest.approx(true)
    fit = js.fit("weibull", js.Sample(*samples(WEIBULL, 20, censoring.type2(12), 3)[2]))
    for kind in kinds:
        for line in fit.estimate(wanted, method=kind).itertuples():
            ends = ("", "_se", f"_{kind}_lower", f"_{kind}_upper")
            found = [study.draws[line.quantity + end][2] for end in ends]
            assert found == pytest.approx([line.estimate, line.se, line.lower, line.upper], rel=1e-3)


def test_a_curve_has_a_true_value_under_the_wrong_law_and_a_function_has_none():
    truth = js.models.lognormal(mu=0.0, sigma=1.0)
    study = js.simulate(
        truth, 20, 20, model="weibull", start=WEIBULL.params, quantities=[q.survival(2), RATE]
    )
    assert study.estimates["true"].tolist() == pytest.approx(
        [np.nan, np.nan, stats.norm.sf(math.log(2)), np.nan], nan_ok=True
    )
    assert np.isfinite(study.estimates["mean"]).all()


@pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")
def test_an_infinite_mean_is_counted_and_said():
    study = js.simulate(js.models.loglogistic(shape=1.3, scale=1), 10, 60, quantities=q.mean())
    infinite = int((study.draws["shape"] <= 1).sum())
    assert study.estimates["failed"].tolist()[:2] == [0, 0] and study.estimates["failed"][2] >= infinite > 0
    assert any("at which it is infinite" in note for note in study.notes)


def test_a_regression_takes_its_quantities_at_given_rows():
    truth = js.regression_truth("weibull", "x", {"x": [0, 1] * 10}, params=WEIBULL.params, coef={"x": 0.5})
    options = {"quantities": q.quantile(0.5), "interval": "boot-p", "bootstrap": 39}
    study = js.simulate(truth, None, 8, rows={"x": [0, 1]}, **options)
    medians = 2 * math.log(2) ** (1 / 1.5) * np.exp([0, 0.5])
    assert study.estimates["true"].tolist()[3:] == pytest.approx(medians)
    draws = study.draws
    assert np.log(draws["Q(0.5), row 1"] / draws["Q(0.5), row 0"]).to_numpy() == pytest.approx(draws["x"])
    assert ((draws["x_lower"] < draws["x"]) & (draws["x"] < draws["x_upper"])).all()
    with pytest.raises(js.DataError, match="rows="):
        js.simulate(truth, **options)


def test_lost_refits_are_counted_and_warned_of():
    with pytest.warns(js.JaxsurvWarning, match="refits gave nothing"):
        study = js.simulate(EXPONENTIAL, 10, 40, censoring.type1(0.6), interval="boot-p", bootstrap=99)
    used = study.draws["rate"].dropna()
    expected = 99 * np.exp(-10 * 0.6 * used).sum()
    assert abs(study.intervals["failed_refits"][0] - expected) < 4 * math.sqrt(expected)


@pytest.mark.parametrize("unit", [1e-7, 1.0, 1e7])
def test_an_own_criterion_is_minimised_in_any_unit(unit):
    def height(logs):
        return gaps(dict(zip(("shape", "scale"), np.exp(logs), strict=True)), np.sort(LIVES), None, np)

    best = np.exp(
        optimize.minimize(height, [0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-13}).x
    )
    fit = js.fit("weibull", unit * LIVES, method=PERCENTILES)
    assert list(fit.params.values()) == pytest.approx(best * [1, unit], rel=1e-6)
    assert fit.loglik == pytest.approx(
        stats.weibull_min.logpdf(unit * LIVES, best[0], scale=unit * best[1]).sum()
    )
    assert fit.method == "percentiles" and "by percentiles" in repr(fit) and "percentiles" in js.export(fit)


def test_own_estimators_give_a_study_what_they_give_each_sample():
    study = js.simulate(WEIBULL, 20, 40, methods=[PERCENTILES, "percentile"])
    own, built_in = (part[["shape", "scale"]].to_numpy() for _, part in study.draws.groupby("method"))
    assert own == pytest.approx(built_in, rel=1e-4)
    seen = js.CustomEstimator(
        "seen", lambda time, event: {"shape": 1.0 + event[0], "scale": time[-1] - time[0]}
    )
    draws = js.simulate(WEIBULL, 20, 5, censoring.random(0.5), methods=seen).draws
    expected = [
        (1 + event[0], np.ptp(time)) for time, event in samples(WEIBULL, 20, censoring.random(0.5), 5)
    ]
    assert draws[["shape", "scale"]].to_numpy() == pytest.approx(np.array(expected))


def test_a_closed_form_sees_each_unit_and_its_time_as_given():
    above = js.CustomEstimator("above", lambda time, event: {"rate": jnp.sum(time >= 10) + 0.5 * event.sum()})
    assert js.fit("exponential", js.Sample([10, 3], [0, 1], weights=[4, 2]), method=above).params == {
        "rate": 5
    }
    assert js.fit_many("exponential", [[10, 3, 10]], method=above).params["rate"].tolist() == [3.5]


def test_a_closed_form_outside_the_range_is_no_estimate():
    shifted = js.CustomEstimator("shifted", lambda time, event: {"rate": time.mean() - 1.2})
    with pytest.raises(js.FitError, match=r"gives rate = -0.2, which is not in"):
        js.fit("exponential", [0.5, 1.5], method=shifted)
    study = js.simulate(EXPONENTIAL, 10, 100, methods=shifted)
    expected = sum(time.mean() < 1.2 for time, _ in samples(EXPONENTIAL, 10, None, 100))
    assert study.outcomes["not_converged"][0] == expected > 0


def test_a_criterion_with_no_smooth_minimum_gives_no_number():
    falling = js.CustomEstimator("falling", minimize=lambda params, time, event: 1 / params["rate"])
    with pytest.raises(js.FitError, match="No minimum of the criterion"):
        js.fit("exponential", LIVES, method=falling)


def branching(time, event):
    total = time.sum()
    if total > 1:
        total -= 1
    return {"rate": 1 / total}


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (
            branching,
            rf"line {branching.__code__.co_firstlineno + 2} of test_.*: if total > 1:\n.*jnp.where",
        ),
        (lambda time, event: {"rate": 1 / time[event].mean()}, "a mask such as"),
        (lambda time, event: {"rate": 1 / np.log(time).mean()}, "NumPy or SciPy"),
        (lambda time, event: {"rate": math.exp(time[0])}, r"float\(\), int\(\), math"),
        (lambda time, event: {"rate": time.nothing}, "AttributeError"),
        (lambda time, event: {"lam": time[0]}, "dict of rate for exponential, not lam"),
        (lambda time, event: {"rate": time}, "one number, not 20"),
    ],
)
def test_a_function_that_cannot_be_traced_is_told_where_and_why(function, words):
    own = js.CustomEstimator("own", function)
    for call in (
        lambda: js.fit("exponential", LIVES, method=own),
        lambda: js.simulate(EXPONENTIAL, 20, methods=own),
    ):
        with pytest.raises(js.DataError, match=words):
            call()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"quantities": q.survival(0)}, r"true S\(0\)"),
        ({"quantities": "survival"}, "Expected a quantity"),
        ({"quantities": q.survival(np.arange(1, 500))}, "up to 200"),
        ({"quantities": q.mean(), "methods": [], "tests": "ks"}, "at least one"),
        ({"quantities": q.of(lambda rate: -rate, within=js.positive)}, "does not lie in"),
        ({"quantities": q.of(lambda rate: np.exp(rate))}, "NumPy or SciPy"),
        ({"quantities": q.mean(), "rows": {"x": 1}}, "no regression"),
        ({"interval": ["wald", "bootp"]}, "boot-p"),
        ({"interval": "boot-t", "methods": CLOSED}, 'needs standard errors.*Use "boot-p"'),
        ({"interval": "boot-p", "bootstrap": 20}, "at least 39"),
        ({"methods": [CLOSED, js.CustomEstimator("closed form", lambda *_: {"rate": 1})]}, "name of its own"),
    ],
)
def test_what_cannot_be_studied_is_refused_at_once(options, words):
    with pytest.raises(js.DataError, match=words):
        js.simulate(EXPONENTIAL, 20, 10**6, **options)


def own_parts(c):
    return {
        "censoring": {
            "censoring": censoring.custom(lambda life, u: (jnp.minimum(life, 3 * c), life <= 3 * c))
        },
        "closed": {"methods": js.CustomEstimator("own", lambda time, event: {"rate": c / time.mean()})},
        "criterion": {
            "methods": js.CustomEstimator("own", minimize=lambda p, t, e: (p["rate"] * t.mean() - c) ** 2)
        },
        "quantity": {"quantities": q.of(lambda rate: jnp.where(rate > 0.6, c * rate, rate), "own")},
    }


@pytest.mark.parametrize("part", own_parts(1))
def test_a_checkpoint_and_the_kernels_notice_a_changed_function(part, tmp_path):
    def run(c, **options):
        return js.simulate(EXPONENTIAL, 10, 30, **own_parts(c)[part], **options)

    first = run(1.0, checkpoint=tmp_path)
    assert "30 of 30" in run(1.0, checkpoint=tmp_path).notes[-1]
    with pytest.raises(js.DataError, match="another study"):
        run(1.001, checkpoint=tmp_path)
    assert not run(1.001).estimates["mean"].equals(first.estimates["mean"])


def test_a_journal_table_holds_the_numbers_of_the_study():
    schemes = [censoring.type2(10), censoring.type1(2.0)]
    options = {"methods": ["mle", "spacings"], "quantities": q.survival(1), "interval": ["wald", "rstar"]}
    study = js.simulate(WEIBULL, 20, 10, schemes, **options)
    head, *lines = (
        line.split(",") for line in js.export(study, format="csv", table="by_estimator").splitlines()
    )
    assert head == ["parameter", "n", "censoring", "mle bias", "mle MSE", "spacings bias", "spacings MSE"]
    assert [line[0] for line in lines] == ["shape"] * 2 + ["scale"] * 2 + ["S(1)"] * 2
    last = row(study.estimates, censoring="type1(time=2)", method="spacings", parameter="S(1)")
    assert [*map(float, lines[-1][-2:])] == [last.bias, last.mse]
    latex = js.export(study, format="latex", table="by_interval")
    assert r"\multicolumn{2}{c}{Wald} & \multicolumn{2}{c}{$r^*$}" in latex and r"\cmidrule(lr){5-6}" in latex
