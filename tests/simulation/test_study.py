"""`simulate` against exact sampling theory, and its tables."""

import json
import weakref

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxsurv as js
from jaxsurv.simulation._grid import plan
from jaxsurv.simulation._results.summary import Moments, Summary

EXPONENTIAL = js.models.exponential(rate=2.0)
WEIBULL = js.models.weibull(shape=1.5, scale=2.0)
QUARTER = js.censoring.random(0.25)
HAZARD = js.HazardChiSquare(cells=3)


@pytest.fixture(scope="module")
def study():
    return js.simulate(WEIBULL, 20, 600, QUARTER, tests=[HAZARD], seed=3)


@pytest.mark.parametrize(
    ("scheme", "r"),
    [(None, 20), (js.censoring.type2(12), 12), (js.censoring.progressive([4, *[0] * 8, 6]), 10)],
)
def test_the_exponential_rate_has_its_exact_bias_mse_and_coverage(scheme, r):
    # With r failures the estimate is rate * r / G, where G is gamma(r); its interval is exp(+-z / sqrt(r)).
    (row,) = js.simulate(EXPONENTIAL, 20, 20_000, scheme, confidence=0.9).estimates.itertuples()
    estimate, reach = stats.invgamma(r, scale=2.0 * r), np.exp(stats.norm.ppf(0.95) / np.sqrt(r))
    assert row.bias == pytest.approx(2.0 / (r - 1), abs=3.5 * row.bias_mcse)
    assert row.mse == pytest.approx(4.0 * (r + 2) / ((r - 1) * (r - 2)), abs=3.5 * row.mse_mcse)
    assert row.coverage == pytest.approx(
        estimate.cdf(2 * reach) - estimate.cdf(2 / reach), abs=3.5 * row.coverage_mcse
    )
    assert row.bias_mcse == pytest.approx(estimate.std() / np.sqrt(20_000), rel=0.05)
    assert (row.true, row.used, row.failed, row.no_se) == (2.0, 20_000, 0, 0)


def test_the_tables_summarise_the_draws(study):
    draws = study.draws
    assert draws["replicate"].tolist() == list(range(600))
    for row in study.estimates.itertuples():
        error = draws[row.parameter] - row.true
        reach = np.exp(stats.norm.ppf(0.975) * draws[f"{row.parameter}_se"] / draws[row.parameter])
        covered = (draws[row.parameter] / reach <= row.true) & (row.true <= draws[row.parameter] * reach)
        found = [row.bias, row.bias_mcse, row.sd, row.mse, row.mse_mcse, row.coverage]
        expected = [
            error.mean(),
            error.sem(),
            error.std(),
            (error**2).mean(),
            (error**2).sem(),
            covered.mean(),
        ]
        assert found == pytest.approx(expected, rel=1e-10)
    pvalues = draws[f"{HAZARD.name}_p_asymptotic"].dropna()
    for row in study.tests.itertuples():
        rate = (pvalues <= row.level).mean()
        assert (row.rejection_rate, row.undefined) == (pytest.approx(rate), 600 - len(pvalues))
        assert row.mcse == pytest.approx(np.sqrt(rate * (1 - rate) / len(pvalues)))
    assert study.outcomes["censored"].item() == pytest.approx(1 - draws["failures"].mean() / 20)


def test_a_replicate_gets_the_fit_that_scipy_finds_for_its_sample(study):
    (entry,) = plan(WEIBULL, 20, QUARTER, None, ["mle"], [], None, None, 3)
    log_time, event = (np.asarray(column)[:1, :20] for column in entry.scenario.samples(417, 1)[0].rows[:2])
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(np.exp(log_time[0]), ~event[0]), floc=0
    )
    row = study.draws.iloc[417]
    assert [row["shape"], row["scale"]] == pytest.approx([shape, scale], rel=1e-3)
    assert row["failures"] == event.sum()


@pytest.mark.parametrize("options", [{"block_size": 37, "threads": 3}, {"threads": 1}, {"draws": "drop"}])
def test_blocks_and_threads_change_nothing(study, options):
    again = js.simulate(WEIBULL, 20, 600, QUARTER, tests=[HAZARD], seed=3, **options)
    pd.testing.assert_frame_equal(again.estimates, study.estimates, rtol=1e-6)
    pd.testing.assert_frame_equal(again.tests, study.tests)


def test_more_replicates_extend_a_study_and_another_seed_does_not(study):
    shorter, other = (
        js.simulate(WEIBULL, 20, 50, QUARTER, tests=[HAZARD], seed=seed).draws for seed in (3, 4)
    )
    pd.testing.assert_frame_equal(shorter, study.draws[:50], rtol=1e-5)
    assert not np.isclose(other["shape"], shorter["shape"]).any()


def test_a_grid_is_its_single_studies_and_compiles_nothing_new(monkeypatch):
    # Left to itself, a kernel is compiled when earlier tests have used it enough.
    monkeypatch.setenv("JAXSURV_TUNING", "cpu")
    laws = [js.models.weibull(shape=1.2, scale=30.0), WEIBULL]
    compiled, study = [], js.simulate(WEIBULL, 20, 600, QUARTER, tests=[HAZARD], seed=3)
    # Each kind of scheme has its own kernel, and only a new law has to solve for its rate of censoring.
    js.simulate(js.models.weibull(shape=1.7, scale=3.0), 20, 1, [QUARTER, None], tests=[HAZARD])

    def listener(event, duration, **_):
        if event.endswith("mlir_module_duration"):
            compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        grid = js.simulate(laws, [20], 600, [QUARTER, js.censoring.random(0.1), None], tests=[HAZARD], seed=3)
        js.simulate(WEIBULL, 20, 77, QUARTER, tests=[HAZARD], seed=99)
        assert not compiled
        jax.jit(lambda x: x + 1)(1.0)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)
    assert grid.estimates["censoring"].unique().tolist() == ["random(0.25)", "random(0.1)", "none"]
    cell = grid.estimates.query("law == 'weibull(shape=1.5, scale=2)' and censoring == 'random(0.25)'")
    pd.testing.assert_frame_equal(
        cell.drop(columns=["law", "censoring"]).reset_index(drop=True), study.estimates
    )
    assert len(grid.draws) == 6 * 600


def test_a_progressive_scheme_goes_with_its_own_size():
    schemes = [js.censoring.progressive([2, 2]), js.censoring.progressive([0, 8]), None]
    entries = plan(EXPONENTIAL, [6, 10], schemes, None, ["mle"], [], None, None, 0)
    assert [tuple(entry.key.values()) for entry in entries] == [
        ("progressive(2*2)", 6),
        ("progressive(0, 8)", 10),
        ("none", 6),
        ("none", 10),
    ]


def test_failed_fits_are_counted_left_out_and_warned_of():
    # No unit fails by time 0.025 with probability exp(-20 * 2 * 0.025).
    with pytest.warns(js.JaxsurvWarning, match="fits failed"):
        study = js.simulate(EXPONENTIAL, 20, 1000, js.censoring.type1(0.025))
    (row,), empty = study.estimates.itertuples(), study.draws["failures"] == 0
    assert row.failed == empty.sum() == pytest.approx(1000 / np.e, abs=55)
    assert row.mean == pytest.approx(study.draws["rate"][~empty].mean())
    assert study.outcomes["converged"].item() == row.used == 1000 - row.failed


def test_estimates_on_a_bound_are_counted_and_left_out_of_coverage():
    @js.model(n=js.interval(1.0, 2.2))
    def capped(t, n):
        return -n * t

    study = js.simulate(capped(n=2.0), 20, 2000)
    (row,), draws = study.estimates.itertuples(), study.draws
    bound = draws["status"] == "boundary"
    assert row.no_se == bound.sum() == pytest.approx(2000 * stats.invgamma.sf(2.2, 20, scale=40), abs=75)
    assert row.coverage_mcse == pytest.approx(
        np.sqrt(row.coverage * (1 - row.coverage) / (2000 - bound.sum()))
    )
    assert any("no_se" in note for note in study.notes)
    assert (draws["n"] == 20).all()
    assert draws["n #2"].mean() == pytest.approx(row.mean)


def test_methods_are_compared_on_the_same_samples():
    study = js.simulate(EXPONENTIAL, 20, 300, methods=["lmoments", "mle"])
    by_method = study.draws.pivot(index="replicate", columns="method", values="rate")
    # The first L-moment is the mean, so for the exponential the two estimators coincide.
    np.testing.assert_allclose(by_method["lmoments"], by_method["mle"], rtol=1e-4)
    assert study.estimates["method"].tolist() == ["lmoments", "mle"]


def test_a_truth_outside_the_family_has_a_mean_but_no_bias():
    study = js.simulate(WEIBULL, 20, 400, model="exponential")
    (row,) = study.estimates.itertuples()
    expected = 1 / stats.weibull_min.rvs(1.5, scale=2, size=(50_000, 20), random_state=0).mean(axis=1)
    assert row.mean == pytest.approx(expected.mean(), abs=4 * row.mean_mcse)
    assert np.isnan([row.true, row.bias, row.bias_mcse, row.mse, row.coverage]).all()
    assert any("full search" in note for note in study.notes)
    assert json.loads(json.dumps(study.to_dict(), allow_nan=False))["estimates"][0]["bias"] is None


def test_the_truth_is_recognised_by_its_values_and_not_by_its_parameter_names():
    def true_values(law, model, start=None):
        return plan(law, 20, None, model, ["mle"], [], None, start, 0)[0].true.tolist()

    assert true_values(js.models.weibull.fix(shape=1.5)(scale=2.0), "weibull") == [1.5, 2.0]
    assert true_values(EXPONENTIAL, "weibull", {"shape": 1, "scale": 0.5}) == [1.0, 0.5]
    assert np.isnan(true_values(EXPONENTIAL, "weibull", {"shape": 1, "scale": 2})).all()
    assert np.isnan(true_values(WEIBULL, "loglogistic")).all()


def test_the_search_and_a_start_at_the_truth_are_told_apart():
    near, searched = (js.simulate(EXPONENTIAL, 20, 40, start=start) for start in (None, "search"))
    np.testing.assert_allclose(near.draws["rate"], searched.draws["rate"], rtol=1e-5)
    assert "started at the truth" in near.notes[0]
    assert "used the full search" in searched.notes[0]


def test_dropped_draws_say_so():
    study = js.simulate(EXPONENTIAL, 20, 10, draws="drop")
    assert study.draws is None
    with pytest.raises(js.DataError, match="dropped"):
        study.iter_draws()


@pytest.mark.parametrize(("draws", "most"), [("drop", range(1, 5)), ("keep", [40])])
def test_dropped_blocks_leave_memory_as_the_study_runs(monkeypatch, draws, most):
    blocks, alive, add = [], [], Summary.add

    def counting(summary, records):
        blocks.append(weakref.ref(records))
        alive.append(sum(block() is not None for block in blocks))
        add(summary, records)

    monkeypatch.setattr(Summary, "add", counting)
    js.simulate(EXPONENTIAL, 20, 2000, tests=["rnbu"], draws=draws, threads=1, block_size=50)
    assert max(alive) in most


def test_an_estimator_without_a_variance_is_noted(study):
    # With one failure the estimated rate is inverse gamma of shape 1, which has no mean.
    notes = js.simulate(EXPONENTIAL, 20, 2000, js.censoring.type2(1)).notes
    assert any("extreme estimates dominate" in note for note in notes)
    assert not any("extreme" in note for note in study.notes)


def test_a_study_prints_its_tables_and_notes(study):
    text = str(study)
    assert text.startswith(
        "Samples from weibull(shape=1.5, scale=2) with censoring random(0.25)\n600 replicates"
    )
    assert f"{study.estimates['bias'][0]:.3f} ({study.estimates['bias_mcse'][0]:.3f})" in text
    assert all(word in text for word in ("coverage", "failed", "undefined", "5%", HAZARD.name, "nearby"))


def test_progress_goes_to_standard_error_and_only_when_wanted(capsys):
    js.simulate(EXPONENTIAL, 20, 100)
    assert capsys.readouterr() == ("", "")
    js.simulate(EXPONENTIAL, 20, 100, progress=True)
    printed = capsys.readouterr()
    assert not printed.out
    assert "100/100" in printed.err


@given(st.integers(0, 1000), st.lists(st.integers(0, 60), max_size=4), st.sampled_from([0.0, 1e9]))
def test_streamed_moments_match_those_of_all_the_values(seed, cuts, offset):
    generator = np.random.default_rng(seed)
    values, used = offset + generator.normal(size=60), generator.random(60) < 0.7
    moments = Moments(())
    for rows in np.split(np.arange(60), sorted(cuts)):
        moments.add((), values[rows][used[rows]])
    assert moments.mean == pytest.approx(values[used].mean(), rel=1e-13, abs=1e-13)
    assert moments.sd == pytest.approx(values[used].std(ddof=1), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": js.models.weibull}, "called with values for shape, scale"),
        ({"law": "weibull"}, "must be a Distribution"),
        ({"n": []}, "empty"),
        ({"n": [20, 2.5]}, "whole number"),
        ({"n": 10**7}, "1,000,000"),
        ({"replicates": 0}, "replicates must be"),
        ({"replicates": True}, "replicates must be"),
        ({"replicates": 10**8}, "draws='drop'"),
        ({"replicates": 10**8, "draws": "drop", "tests": ["ad"]}, "Pooled calibration holds"),
        ({"law": js.models.exponential.fix(rate=1)()}, "no free parameter"),
        ({"seed": -1}, "seed must be"),
        ({"censoring": 0.25}, r"js.censoring.random\(0.25\)"),
        ({"model": "weibul"}, "weibull"),
        ({"methods": ["mel"]}, "Unknown method"),
        ({"methods": []}, "nothing to study"),
        ({"methods": ["lmoments"], "censoring": QUARTER}, "not defined under censoring"),
        ({"tests": [js.NikulinRaoRobson()], "censoring": QUARTER}, "[Hh]azard"),
        ({"tests": [js.HazardChiSquare]}, "is a class"),
        ({"tests": ["ks"], "calibration": "asymptotic"}, "no asymptotic p-value"),
        ({"calibration": "pool"}, "Did you mean 'pooled'"),
        ({"calibration": 0}, "whole number"),
        ({"levels": [5]}, "between 0 and 1"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"start": "truth", "model": "exponential"}, "cannot start at the truth"),
        ({"start": [1, 2]}, "start must be"),
        ({"start": {"shape": 1}}, "scale"),
        ({"draws": "disk"}, "checkpoint="),
        ({"draws": False}, "keep, drop, disk"),
        ({"device": "abacus"}, "finds no"),
        ({"device": 0}, "device must be"),
        ({"block_size": 0}, "block_size"),
        ({"threads": 0}, "threads"),
        ({"executor": 4}, "executor must be"),
        ({"executor": 4, "threads": 2}, "size the executor"),
        ({"checkpoint": True}, "path of a folder"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(js.DataError, match=message):
        js.simulate(**{"law": WEIBULL, "n": 20, "replicates": 10} | options)


def test_a_mixture_is_studied_with_its_parts_in_the_order_of_its_fits():
    mixture = js.models.get("mixture(exponential, exponential)")
    one, other = (
        js.simulate(mixture(rate=first, rate_2=second, p=p), 200, 20).estimates
        for first, second, p in ((10.0, 0.5, 0.25), (0.5, 10.0, 0.75))
    )
    assert one["true"].tolist() == other["true"].tolist()
    assert (one["bias"].abs() < 0.25 * one["true"]).all()
