import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv import censoring
from jaxsurv.simulation._grid import plan
from tests.simulation import by_hand

WEIBULL = js.models.weibull(shape=1.5, scale=2.0)
CURED = js.formula(survival="p + (1 - p)*exp(-t/s)", p="(0, 1)")(p=0.3, s=1.0)
REMOVALS, N, PLAYED = [3, 0, 2, 2, 0, 0, 1, 0, 0, 2], 20, 3000
LIVES = np.round(2 * np.random.default_rng(5).weibull(1.5, N), 3)


def losses(life, uniforms):
    limit = jnp.minimum(5 * uniforms, jnp.sort(life)[14])
    return jnp.minimum(life, limit), life <= limit


def losses_in_numpy(life, uniforms):
    limit = np.minimum(5 * uniforms, np.sort(life)[14])
    return np.minimum(life, limit), life <= limit


CASES = [
    ("progressive", REMOVALS),
    ("first_failure", [2, 0, 1, 0, 2], 2),
    ("adaptive", REMOVALS, 0.8),
    ("progressive_hybrid", REMOVALS, 1.6),
    ("progressive_hybrid", REMOVALS, 0.9, 5),
    ("unified_hybrid", 7, 10, 1.3, 1.7),
    ("binomial_removals", 10, 0.15),
    ("staggered", 3.0, 5.0),
    ("inspections", [0.5, 1.0, 2.5, 4.0]),
    ("custom", losses),
]
each_scheme = pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])


def scheme_of(case):
    return getattr(censoring, case[0])(*case[1:])


def play(case, lives, rng):
    arguments = [losses_in_numpy] if case[0] == "custom" else case[1:]
    return [getattr(by_hand, case[0])(life, rng, *arguments) for life in lives]


def described(failed, censored, duration=None):
    """Numbers that change with where the removals fall, which the exponential's estimate does not."""
    sums = (
        len(failed),
        np.sum(failed),
        np.sum(np.square(failed)),
        np.sum(censored),
        np.sum(np.square(censored)),
    )
    return *sums, duration or max([*failed, *censored])


def assert_alike(found, expected):
    found, expected = np.array(found), np.array(expected)
    error = np.sqrt(found.var(axis=0) / len(found) + expected.var(axis=0) / len(expected))
    assert (np.abs(found.mean(axis=0) - expected.mean(axis=0)) <= 4 * error + 1e-12).all()


def drawn(law, scheme, count):
    """Each sample's times and failures, a failure within an interval being taken at its end."""
    (entry,) = plan(law, N, scheme, None, ["mle"], (), None, None, 0)
    rows = entry.scenario.samples(0, count)[0].rows
    return np.exp(np.asarray(rows.last_seen)[:count, :N]), np.asarray(rows.failed)[:count, :N]


@pytest.fixture(scope="module")
def played():
    rng = np.random.default_rng(1)
    return {repr(case): play(case, 2 * rng.weibull(1.5, (PLAYED, N)), rng) for case in CASES}


@each_scheme
@pytest.mark.filterwarnings("ignore::jaxsurv.JaxsurvWarning")
def test_a_scheme_is_the_test_played_out_unit_by_unit(case, played):
    with jax.enable_x64(True):
        time, failed = drawn(WEIBULL, scheme_of(case), PLAYED)
    study = js.simulate(WEIBULL, N, PLAYED, scheme_of(case))
    durations = study.draws["duration"]
    found = [described(t[f], t[~f], d) for t, f, d in zip(time, failed, durations, strict=True)]
    assert_alike(found, [described(*each) for each in played[repr(case)]])
    assert study.draws["failures"].tolist() == failed.sum(axis=1).tolist()
    assert study.outcomes["duration"][0] == pytest.approx(durations.mean())


@each_scheme
def test_a_data_set_is_censored_as_by_hand(case):
    rng, scheme = np.random.default_rng(2), scheme_of(case)
    found = []
    for seed in range(40 if case[0] == "custom" else 150):
        sample = scheme.apply(LIVES, seed)
        time = sample.time if sample.upper is None else np.where(sample._failed, sample.upper, sample.time)
        assert sample.n == N and set(sample.time[sample.event]) <= set(LIVES)
        scheme._require_source_of(sample)
        found.append(described(time[sample._failed], time[~sample._failed]))
    shuffled = [rng.permutation(LIVES) for _ in range(1000)]
    assert_alike(found, [described(*each[:2]) for each in play(case, shuffled, rng)])
    assert scheme.apply(LIVES, 3).to_frame().equals(scheme.apply(LIVES, 3).to_frame())


@pytest.mark.parametrize("case", CASES[2:7:2], ids=lambda case: case[0])
def test_units_of_a_regression_are_withdrawn_whatever_their_law(case):
    truth = js.regression_truth("weibull", "x", {"x": [0, 1] * 10}, params=WEIBULL.params, coef={"x": 1.0})
    with jax.enable_x64(True):
        time, failed = drawn(truth, scheme_of(case), 1000)
    rng, expected = np.random.default_rng(3), []
    for life in 2 * rng.weibull(1.5, (1000, N)) * np.exp([0, 1] * 10):
        failures, censored = play(case, [life], rng)[0]
        expected.append([*described(failures, censored), np.isin(life[1::2], failures).sum()])
    found = [[*described(t[f], t[~f]), f[1::2].sum()] for t, f in zip(time, failed, strict=True)]
    assert_alike(found, expected)


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (censoring.adaptive(REMOVALS, 1e9), censoring.progressive(REMOVALS)),
        (censoring.progressive_hybrid(REMOVALS, 1e-9, least=10), censoring.progressive(REMOVALS)),
        (censoring.adaptive(REMOVALS, 1e-9), censoring.progressive([0] * 9 + [10])),
        (censoring.binomial_removals(10, 0), censoring.progressive([0] * 9 + [10])),
        (censoring.binomial_removals(10, 1), censoring.progressive([10] + [0] * 9)),
        (censoring.unified_hybrid(0, 12, 1e-9, 1.5), censoring.hybrid(1.5, 12)),
        (censoring.unified_hybrid(12, 12, 1.5, 1.5), censoring.hybrid(1.5, 12, stop="last")),
    ],
    ids=str,
)
def test_a_limiting_case_draws_the_same_samples(new, old):
    with jax.enable_x64(True):
        (time, failed), expected = drawn(WEIBULL, new, 50), drawn(WEIBULL, old, 50)
    assert time == pytest.approx(expected[0], rel=1e-12) and (failed == expected[1]).all()


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, 2), min_size=1, max_size=10), st.floats(0.01, 5), st.integers(0, 10), st.data()
)
def test_a_plan_accepts_what_it_gave_even_with_ties(removals, time, least, data):
    n = len(removals) + sum(removals)
    lives = np.array(data.draw(st.lists(st.integers(1, 40), min_size=n, max_size=n))) / 10
    plans = (
        censoring.adaptive(removals, time),
        censoring.progressive_hybrid(removals, time, min(least, len(removals))),
    )
    for scheme in (*plans, censoring.binomial_removals(len(removals), time / 5)):
        sample = scheme.apply(lives, least)
        scheme._require_source_of(sample)
        assert sample.n == n and sample.events <= len(removals)


def test_n_may_be_left_to_the_schemes_and_a_cured_law_to_those_that_end():
    plans = [censoring.adaptive(REMOVALS, 1), censoring.first_failure([1, 0, 0, 0, 2], 3)]
    assert js.simulate(js.models.exponential(rate=1), None, 20, plans).outcomes["n"].tolist() == [20, 24]
    ending = [censoring.progressive_hybrid(REMOVALS, 2), censoring.staggered(1, 2)]
    table = js.critical_values("ks", N, law=WEIBULL, censoring=ending, replicates=100, levels=[0.1])
    assert (table["used"] > 95).all() and table["censoring"].tolist() == [*map(str, ending)]
    with jax.enable_x64(True):
        assert all(drawn(CURED, scheme, 50)[0].max() <= 2 + 1e-12 for scheme in ending)


def study(scheme, law=WEIBULL, n=N, **options):
    return js.simulate(law, n, 10**9, scheme, draws="drop", **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: censoring.unified_hybrid(5, 4, 1, 2), "more than most"),
        (lambda: censoring.unified_hybrid(1, 4, 3, 2), "comes after late"),
        (lambda: censoring.progressive_hybrid([1, 1], 2, least=3), "only 2"),
        (lambda: censoring.staggered(3, 2), "calendar time"),
        (lambda: censoring.inspections([1, 1]), "must increase"),
        (lambda: censoring.binomial_removals(5, 1.5), "between 0 and 1"),
        (lambda: censoring.first_failure([1], 0), "group_size"),
        (lambda: censoring.custom(lambda life: life), r"function of \(lifetimes, uniforms\)"),
        (lambda: study(censoring.first_failure([1, 0], 3)), "needs n = 9, not 20"),
        (lambda: study(censoring.unified_hybrid(1, 21, 1, 2)), "n = 20 cannot give"),
        (lambda: study(censoring.binomial_removals(21, 0.1)), "n = 20 cannot give"),
        (lambda: study(censoring.type2(5), n=None), "Give n"),
        (lambda: study(censoring.adaptive(REMOVALS, 1), CURED), "never end"),
        (lambda: study(censoring.progressive_hybrid(REMOVALS, 1, 1), CURED), "never end"),
        (lambda: study(censoring.inspections([1])), "at least 2 inspections"),
        (lambda: study(censoring.inspections([1, 2]), methods="spacings"), "only within an interval"),
        (lambda: study(censoring.inspections([1, 2]), tests="ks"), "only within an interval"),
        (lambda: study(censoring.inspections([1, 2]), interval="bootstrap"), "only within an interval"),
        (lambda: study(censoring.custom(lambda life, u: (life[:5], u[:5] < 1))), "one entry for each"),
        (lambda: study(censoring.custom(lambda life, u: (life, u))), "neither 0 nor 1"),
        (lambda: study(censoring.custom(lambda life, u: (life, u < 1)), CURED), "the time inf"),
        (lambda: study(censoring.custom(lambda life, u: (np.sort(life), u < 1))), r"(?s)line \d+ .*NumPy"),
        (lambda: censoring.type2(2).apply(js.Sample([1, 2, 3], [1, 0, 1])), "complete data"),
        (lambda: censoring.progressive([1, 1]).apply([1, 2, 3]), "needs n = 4"),
        (lambda: censoring.binomial_removals(5, 0.1).apply(np.arange(1, 10**5)), "up to 10,000"),
        (lambda: js.Sample.progressive([1, 2], [0, 1, 1]), "one count of removals for each"),
        (lambda: js.Sample.progressive([2, 1], [0, 1]), "1 comes after 2"),
        (lambda: js.Sample.progressive([1, 2], [0, -1]), "Each of removals"),
    ],
)
def test_a_plan_that_cannot_work_is_refused_at_once(call, words):
    with pytest.raises(js.DataError, match=words):
        call()


def test_an_own_scheme_may_not_part_units_from_their_covariates():
    truth = js.regression_truth("weibull", "x", {"x": [0, 1] * 10}, params=WEIBULL.params, coef={"x": 1.0})
    with pytest.raises(js.DataError, match="part from their covariates"):
        study(censoring.custom(lambda life, u: (jnp.sort(life), u < 1)), truth)


@pytest.mark.parametrize("case", CASES[1:-1], ids=lambda case: case[0])
def test_a_bootstrap_refuses_a_scheme_that_did_not_give_the_sample(case):
    fit = js.fit("weibull", js.Sample(LIVES, np.arange(N) % 2))
    with pytest.raises(js.DataError, match="contradicts"):
        fit.confint(method="boot-p", censoring=scheme_of(case))


@pytest.mark.parametrize("heading", ["removals", "Removed", "withdrawn", "R", "R_i"])
def test_a_progressive_record_is_read_as_it_is_typed(heading):
    expected = js.Sample([1, 1, 1, 2.5, 4, 4], [1, 0, 0, 1, 1, 0])
    text = f"time;{heading}\n1;2\n2,5;0\n4;1\n"
    # In field records a removal is a failure, so the reader asks.
    with pytest.raises((js.DataError, js.JaxsurvWarning), match="withdrawn="):
        js.read(text)
    read = js.read(text, withdrawn=heading)
    for sample in (read, js.Sample.progressive([1, 2.5, 4], [2, 0, 1])):
        assert js.loglik("weibull", WEIBULL.params, sample) == pytest.approx(
            js.loglik("weibull", WEIBULL.params, expected)
        )


def test_a_first_failure_record_has_the_likelihood_of_the_minima():
    times, removals, law = np.array([0.4, 0.9, 1.1]), np.array([2, 0, 1]), stats.weibull_min(1.5, scale=2)
    expected = np.sum(law.logpdf(times) + (4 * (removals + 1) - 1) * law.logsf(times))
    assert js.loglik("weibull", WEIBULL.params, js.Sample.progressive(times, removals, 4)) == pytest.approx(
        expected
    )


def slopes(time):
    """Of the Weibull's log hazard, by hand."""
    return np.array([1 / 1.5 + np.log(time / 2), np.full(np.shape(time), -1.5 / 2)])


@pytest.mark.parametrize("case", CASES[:8], ids=lambda case: case[0])
def test_the_expected_information_is_the_mean_over_tests_played_out(case, played):
    each = np.array([(u := slopes(np.array(failed))) @ u.T for failed, *_ in played[repr(case)]])
    found = js.expected_information(WEIBULL, N, scheme_of(case))
    assert (np.abs(found - each.mean(axis=0)) <= 4 * each.std(axis=0) / PLAYED**0.5 + 1e-8).all()


@pytest.mark.parametrize(
    "scheme",
    [censoring.type2(10), censoring.adaptive(REMOVALS, 1), censoring.binomial_removals(10, 0.2)],
    ids=str,
)
@pytest.mark.parametrize("rate", [1e-6, 0.7])
def test_the_exponential_has_failures_over_rate_squared(scheme, rate):
    found = js.expected_information(js.models.exponential(rate=rate), N, scheme)
    assert found == pytest.approx(np.array([[10 / rate**2]]), rel=1e-9)


def test_the_expected_information_agrees_with_quadrature_by_hand():
    law, other = stats.weibull_min(1.5, scale=2), js.models.exponential(rate=0.3)

    def under(density, end=np.inf):
        return integrate.quad_vec(
            lambda t: np.outer(slopes(t), slopes(t)) * density(t), 0, end, epsrel=1e-10
        )[0]

    def order_statistics(t):
        return law.pdf(t) * sum(stats.beta.pdf(law.cdf(t), j, N + 1 - j) for j in range(1, 9))

    edges, step = np.array([0, 1, 3, np.inf]), 1e-6

    def cells(shape, scale):
        return np.diff(stats.weibull_min.cdf(edges, shape, scale=scale))

    moves = np.array([cells(1.5 + a, 2 + b) - cells(1.5 - a, 2 - b) for a, b in step * np.eye(2)]) / (
        2 * step
    )
    for scheme, expected in (
        (None, N * under(law.pdf)),
        (censoring.type1(1.2), N * under(law.pdf, 1.2)),
        (censoring.random(other), N * under(lambda t: law.pdf(t) * np.exp(-0.3 * t))),
        (censoring.type2(8), under(order_statistics)),
        (censoring.progressive([0] * 7 + [12]), under(order_statistics)),
        (censoring.inspections([1, 3]), N * moves / cells(1.5, 2) @ moves.T),
    ):
        assert js.expected_information(WEIBULL, N, scheme) == pytest.approx(expected, rel=1e-7)


def test_under_an_own_scheme_the_information_is_simulated_and_says_so():
    own = censoring.custom(lambda life, _: (jnp.minimum(life, 1.2), life <= 1.2))
    with pytest.warns(js.JaxsurvWarning, match="simulated tests. Its error is about 0"):
        found = js.expected_information(WEIBULL, N, own)
    assert found == pytest.approx(js.expected_information(WEIBULL, N, censoring.type1(1.2)), rel=0.01)
