from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Plain
from jaxsurv.models._inversion import log_times
from jaxsurv.numerics._compile import compiled
from jaxsurv.numerics._linear import diagonalised
from jaxsurv.numerics._precision import in_float64
from jaxsurv.statistics._block import Fits, statistics
from jaxsurv.statistics._chi_square import chi_square_tail
from tests.reference import VALUES, load
from tests.statistics.support import censored_weibull, evaluate, reference_law, row_id

WEIBULL = js.models.weibull(shape=1.5, scale=2)
HAZARD_TESTS = [js.HazardChiSquare(3), js.BagdonaviciusNikulin(3)]


def at_reference(kind, row):
    law, held = reference_law(row["dataset"], row["model"])
    return evaluate(kind(cells=row["cells"]), law, load(row["dataset"]), held)


@pytest.mark.parametrize("row", VALUES["bagdonavicius_nikulin"], ids=row_id)
def test_published_statistic_matches_the_reference(row):
    statistic, df, pvalue, details = at_reference(js.BagdonaviciusNikulin, row)
    assert_array_equal(details["observed"], row["observed"])
    assert_allclose(details["expected"], row["expected"], rtol=1e-8)
    assert_allclose(details["edges"], row["edges"], rtol=1e-8)
    if row["statistic"] is None:
        assert np.isnan(statistic) and np.isnan(pvalue) and df is None
        return
    assert df == row["df"]
    found = [statistic, pvalue, details["x2"], details["q"]]
    assert_allclose(found, [row[key] for key in ("statistic", "p_value", "x2", "q")], rtol=1e-5, atol=1e-9)
    # The reference writes the Weibull law in other parameters, which changes C and i but not the statistic.
    if "weibull" not in row["model"]:
        order = [details["parameters"].index(name) for name in row["params_in_C"]]
        assert_allclose(details["C"][order], row["C"], rtol=1e-6)
        assert_allclose(details["i"][np.ix_(order, order)], row["i"], rtol=1e-6)


@pytest.mark.parametrize("row", VALUES["hazard_chi_square"], ids=row_id)
def test_hazard_statistic_matches_the_reference(row):
    statistic, df, pvalue, details = at_reference(js.HazardChiSquare, row)
    assert_array_equal(details["observed"], row["observed"])
    assert df == row["df"]
    assert_allclose([statistic, pvalue], [row["statistic"], row["p_value"]], rtol=1e-3, atol=5e-5)


@pytest.mark.parametrize("row", VALUES["nikulin_rao_robson"], ids=row_id)
def test_nikulin_rao_robson_matches_the_reference(row):
    statistic, df, pvalue, details = at_reference(js.NikulinRaoRobson, row)
    assert_array_equal(details["observed"], row["observed"])
    assert df == row["df"]
    assert_allclose([statistic, pvalue], [row["statistic"], row["p_value"]], rtol=1e-4)
    for key in ("edges", "x2", "I", "J"):
        assert_allclose(details[key], row[key], rtol=1e-5)


def test_exponential_case_worked_by_hand():
    # The total time is 21, so each of two cells holds 10.5 of it: the first ends at t = 1.9. At the maximum
    # e = 3, the counts are 1 and 5, and the rate uses up one degree of freedom.
    sample, law = js.Sample([1, 2, 3, 4, 5, 6]), js.models.exponential(rate=6 / 21)
    for test, expected in (
        (js.HazardChiSquare(2), 4 / 3 + 4 / 3),
        (js.BagdonaviciusNikulin(2), 4 / 1 + 4 / 5),
    ):
        statistic, df, _, details = evaluate(test, law, sample)
        assert (statistic, df) == (pytest.approx(expected), 1)
        assert_allclose(details["edges"], [1.9, 6])


def test_the_shorter_rule_of_a_large_sample_matches_integrals_in_time():
    sample = censored_weibull(1, n=120)
    scale = (np.sum(sample.time**1.5) / sample.events) ** (1 / 1.5)
    statistic, _, _, details = evaluate(js.HazardChiSquare(4), WEIBULL.model(shape=1.5, scale=scale), sample)

    def integrand(t):
        u = np.array([1, 1 / 1.5 + np.log(t / scale), -1.5 / scale])
        return np.outer(u, u) * 1.5 / scale * np.sqrt(t / scale) * np.sum(sample.time >= t)

    edges = [0, *details["edges"]]
    cells = [
        integrate.quad_vec(integrand, a, b, epsrel=1e-7, points=sample.time)[0] for a, b in pairwise(edges)
    ]
    size, m = np.array([cell[0, 0] for cell in cells]), np.array([cell[0, 1:] for cell in cells])
    residual = details["observed"] - size
    w, g = m.T @ (residual / size), sum(cells)[1:, 1:] - m.T / size @ m
    assert_allclose(details["expected"], size, rtol=1e-6)
    assert statistic == pytest.approx(np.sum(residual**2 / size) + w[0] ** 2 / g[0, 0], rel=5e-4)


@pytest.mark.parametrize("test", [*HAZARD_TESTS, js.NikulinRaoRobson(3)], ids=repr)
@given(seed=st.integers(0, 1000), unit=st.sampled_from([1e-200, 1e-6, 1e6, 1e200]))
def test_the_unit_of_time_does_not_matter(test, seed, unit):
    sample = censored_weibull(seed)
    event = None if isinstance(test, js.NikulinRaoRobson) else sample.event
    expected = evaluate(test, WEIBULL, js.Sample(sample.time, event))
    found = evaluate(test, js.models.weibull(shape=1.5, scale=2 * unit), js.Sample(sample.time * unit, event))
    assert_allclose(found[0], expected[0], rtol=1e-8)
    assert found[1] == expected[1]


@js.model(alpha=js.positive, beta=js.positive, gives="log_cdf")
def own_inverse_weibull(t, alpha, beta):
    return -((alpha / t) ** beta)


@pytest.mark.parametrize("test", [js.HazardChiSquare(5), js.NikulinRaoRobson(5)], ids=repr)
def test_a_law_without_an_inverse_gives_the_same_statistic(test):
    sample, params = load("glass_fibre"), {"alpha": 1.41, "beta": 5.44}
    expected = evaluate(test, js.models.inverse_weibull(**params), sample)
    found = evaluate(test, own_inverse_weibull(**params), sample)
    assert found[:2] == pytest.approx(expected[:2], rel=1e-6)
    assert_allclose(found[3]["edges"], expected[3]["edges"], rtol=1e-7)


def test_roots_that_newton_misses_are_bracketed():
    level = np.array([0.5, 2.0])
    invert = in_float64(compiled(lambda *arrays: log_times(own_inverse_weibull._law, *arrays)))
    for guess in (0.0, -300.0):
        found = invert(np.ones(2), level, np.array([guess, 0.0]))
        assert_allclose(np.exp(found), -1 / np.log(-np.expm1(-level)), rtol=1e-7)


tail = in_float64(compiled(lambda statistic, df: chi_square_tail(statistic, df, 200)))
rotated = in_float64(compiled(diagonalised))


@given(st.floats(0, 1500), st.integers(1, 200))
def test_the_chi_square_tail_is_scipys(statistic, df):
    assert float(tail(statistic, float(df))) == pytest.approx(
        stats.chi2.sf(statistic, df), rel=1e-10, abs=1e-290
    )


@given(st.integers(0, 1000), st.sampled_from([1, 2, 3, 6]))
def test_rotations_find_eigenvalues_of_very_different_sizes(seed, size):
    generator = np.random.default_rng(seed)
    values = np.sort(generator.choice([0, 4e-6, 1e-3, 0.1, 0.5, 1], size, replace=False))
    vectors, vector = np.linalg.qr(generator.normal(size=(size, size))).Q, generator.normal(size=size)
    found, parts = map(np.asarray, rotated(vectors * values @ vectors.T, vector))
    assert_allclose(np.sort(found), values, rtol=0, atol=1e-14)
    assert_allclose(np.abs(parts[np.argsort(found)]), np.abs(vector @ vectors), atol=1e-8)


@pytest.mark.parametrize("test", HAZARD_TESTS, ids=repr)
def test_a_bad_row_is_undefined_and_spoils_no_other(test):
    samples = [censored_weibull(seed) for seed in range(3)]
    log_time = np.log([np.sort(sample.time) for sample in samples])
    event = np.array([sample.event[np.argsort(sample.time)] for sample in samples])
    theta = np.array([[1.5, 2], [np.nan, 2], [1.5, 2]])
    block = Data.of_units(log_time, event, None, 3)
    fits = Fits(theta, np.ones((3, 2), bool), np.zeros(3, np.int8))
    found = in_float64(statistics)(test, Plain(WEIBULL.model._law), fits, block, event.sum(axis=1))
    statistic, pvalue = np.array(found)
    assert np.isnan([statistic[1], pvalue[1]]).all()
    assert_allclose(statistic[::2], [evaluate(test, WEIBULL, sample)[0] for sample in samples[::2]])


def test_a_redundant_parameter_changes_nothing():
    sample = censored_weibull(2)
    redundant = js.models.get("lehmann(weibull)")(shape=1.5, scale=2, a=1)
    for test in HAZARD_TESTS:
        assert evaluate(test, redundant, sample)[:2] == pytest.approx(evaluate(test, WEIBULL, sample)[:2])


@pytest.mark.parametrize(("failures", "cells"), [(5, 2), (17, 3), (30, 5), (112, 7), (1000, 10)])
def test_cells_follow_the_failures(failures, cells):
    assert js.HazardChiSquare()._prepare(2000, failures, True, 2).cells == cells


@pytest.mark.parametrize("cells", [1, 0, -3, 2.5, "5", 201, float("nan"), True])
def test_bad_cells_are_refused(cells):
    with pytest.raises(js.DataError, match="whole number from 2 to 200"):
        js.HazardChiSquare(cells)
