"""Blocks settle their own samples on ridges. The limits are worked by hand, and the maxima are SciPy's."""

import numpy as np
import pytest
from scipy import optimize, stats

import jaxsurv as js
from jaxsurv.estimation import _block

BURR = js.formula(cdf="1 - (1 + (t/s)^c)^(-k)")
TRUTH = {"s": 1, "c": 2, "k": 2}


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(_block, "solver_for", None)


def burr_samples(count, censored):
    random = np.random.default_rng(4)
    life = stats.burr12(2, 2).rvs((count, 30), random_state=random)
    limit = random.exponential(3, life.shape) if censored else np.inf
    return np.minimum(life, limit), life <= limit


def slope_at_the_weibull(time, event):
    """The derivative of the profile in 1/k at 0. Where it is negative, the Weibull is a local supremum."""
    log_t = np.log(time)
    c = optimize.brentq(lambda c: 1 / c + log_t[event].mean() - time**c @ log_t / np.sum(time**c), 0.05, 50)
    z = time**c * event.sum() / np.sum(time**c)
    return np.sum(z * z / 2 - event * z)


def pareto_limit(time, event):
    """The log-likelihood as c grows with c k fixed: a Pareto law that starts at the first failure."""
    exponent = event.sum() / np.log(np.maximum(time / time[event].min(), 1)).sum()
    return event.sum() * (np.log(exponent) - 1) - np.log(time[event]).sum()


def simplex_search(time, event):
    def loss(x):
        power = np.exp(x[1]) * (np.log(time) - x[0])
        log_hazard = x[1] + x[2] - np.log(time) - np.logaddexp(0, -power)
        return np.sum(np.exp(x[2]) * np.logaddexp(0, power) - event * log_hazard)

    return optimize.minimize(
        loss, [0, 0.7, 0.7], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-11}
    )


@pytest.mark.parametrize("censored", [False, True])
def test_a_burr_sample_runs_away_exactly_when_a_limit_is_its_supremum(no_search, censored):
    times, events = burr_samples(150, censored)
    batch = js.fit_many(BURR, times, events, start=TRUTH)
    to_weibull = np.array([slope_at_the_weibull(*sample) < 0 for sample in zip(times, events, strict=True)])
    assert 20 < to_weibull.sum() < 70
    assert (batch.status[to_weibull] == "no_finite_maximum").all() and np.isnan(
        batch.loglik[to_weibull]
    ).all()
    for index in np.flatnonzero(~to_weibull & (batch.status != "converged")):
        assert batch.status[index] == "no_finite_maximum"
        assert pareto_limit(times[index], events[index]) >= -simplex_search(times[index], events[index]).fun
    furthest = np.nanargmax(batch.params["k"])
    found = simplex_search(times[furthest], events[furthest])
    assert batch.params["k"][furthest] == pytest.approx(np.exp(found.x[2]), rel=1e-2) and found.x[2] > 3
    assert batch.loglik[furthest] == pytest.approx(-found.fun, abs=1e-7)


def test_a_poor_start_never_decides_that_there_is_no_maximum():
    times, events = burr_samples(20, False)
    slopes = np.array([slope_at_the_weibull(*sample) for sample in zip(times, events, strict=True)])
    for start in ({"s": 1e3, "c": 0.1, "k": 50}, {"s": 1e-3, "c": 50, "k": 1e-3}):
        assert js.fit_many(BURR, times, start=start).converged.tolist() == (slopes > 0).tolist()


@pytest.mark.parametrize("method", ["spacings", "cvm"])
def test_other_estimators_settle_theirs_too(no_search, method):
    # With a spread far under the exponential's, every criterion prefers the limit of the Lomax law.
    narrow, wide = stats.weibull_min(3), stats.lomax(1.5)
    times = np.array([law.ppf((np.arange(30) + 0.5) / 30) for law in (narrow, wide)])
    lomax = js.formula(cdf="1 - (1 + t/s)^(-k)")
    batch = js.fit_many(lomax, times, start={"s": 2, "k": 2}, method=method)
    assert batch.status.tolist() == ["no_finite_maximum", "converged"]
    if method == "cvm":
        assert [batch.params["s"][1], batch.params["k"][1]] == pytest.approx([1, 1.5], rel=1e-5)


def test_a_slow_approach_and_a_far_maximum_are_told_apart(no_search):
    # Exact quantiles of an exponentiated Weibull law at a = e^12, and of a law beyond its Frechet limit.
    p = (np.arange(30) + 0.5) / 30
    times = np.array(
        [(-np.log(-np.expm1(np.log(p) / np.exp(12)))) ** 10 / 12**10, np.exp(stats.expon.ppf(p))]
    )
    law = js.formula(cdf="(1 - exp(-(t/s)^k))^a")
    batch = js.fit_many(law, times, start={"s": 0.01, "k": 0.3, "a": 30})
    assert batch.status.tolist() == ["converged", "no_finite_maximum"]
    s, k, a = (batch.params[name][0] for name in "ska")
    assert a > 1e4
    assert batch.loglik[0] == pytest.approx(stats.exponweib(a, k, scale=s).logpdf(times[0]).sum(), abs=1e-6)
    frechet = stats.invweibull(*stats.invweibull.fit(times[0], floc=0))
    assert batch.loglik[0] > frechet.logpdf(times[0]).sum()


def test_a_spike_is_settled_in_the_block(no_search):
    # The only failure is the last observation, so the likelihood grows as log(shape).
    batch = js.fit_many("weibull", [[1, 1.5, 2.0]], [[0, 0, 1]], start={"shape": 1.5, "scale": 2})
    assert batch.status.tolist() == ["no_finite_maximum"]


def test_a_flat_ridge_is_no_runaway():
    law = js.formula(cdf="1 - exp(-a*b*t)")
    times = np.random.default_rng(0).exponential(size=(6, 10))
    batch = js.fit_many(law, times, start={"a": 1, "b": 1})
    assert (batch.status == "not_identified").all()
    np.testing.assert_allclose(batch.params["a"] * batch.params["b"], 1 / times.mean(axis=1), rtol=1e-5)


@pytest.mark.parametrize("most", [100, 1e9])
def test_a_restricted_ridge_ends_on_its_bound(no_search, most):
    times, events = burr_samples(40, False)
    to_weibull = np.array([slope_at_the_weibull(*sample) < 0 for sample in zip(times, events, strict=True)])
    batch = js.fit_many(BURR.restrict(k=(0.01, most)), times, start=TRUTH)
    assert batch.converged.all()
    assert (batch.status[to_weibull] == "boundary").all() and (batch.params["k"][to_weibull] == most).all()
    for time, loglik in zip(times[to_weibull], batch.loglik[to_weibull], strict=True):
        limit = stats.weibull_min.logpdf(time, *stats.weibull_min.fit(time, floc=0)).sum()
        assert loglik == pytest.approx(limit, abs=10 / most + 1e-6)


def double_burr_loglik(x, time, event):
    theta1, theta2, scale = np.exp(x)
    square = (time / scale) ** 2
    log_g = theta2 * np.log(-np.expm1(-square))
    odds = 1 / np.expm1(-log_g)
    inner = -np.expm1(-(odds**2))
    slope = odds * (1 + odds) * theta2 * 2 * square / time / np.expm1(square)
    density = theta1 * inner ** (theta1 - 1) * 2 * odds * np.exp(-(odds**2)) * slope
    return np.sum(np.log(np.where(event, density, 1 - inner**theta1)))


def test_a_maximum_behind_a_dip_is_found_against_the_way_of_a_runaway(no_search):
    """From this start the likelihood rises as theta1 falls and theta2 grows. Its peak is the other way."""
    failures = np.array([1.17, 2.46, 2.62, 4.47, 4.72, 4.91, 5.43, 9.32, 11.4, 12.9, 15.8])
    ends, counts = [2.5, 3.5, 4.5, 5.5, 6.5, 7.5, 9.5, 10.5, 21.5, 25.5], [1, 5, 2, 2, 5, 8, 4, 3, 1, 1]
    time = np.concatenate([failures, np.repeat(ends, counts)])
    event = np.arange(time.size) < failures.size
    start = {"theta1": 0.137, "theta2": 2.67, "scale": 28.6}
    best = optimize.minimize(
        lambda x: -double_burr_loglik(x, time, event), [2.0, -3.0, 8.0], method="Nelder-Mead", tol=1e-9
    )
    batch = js.fit_many("scaled(dbx)", time[None], event[None], start=start)
    assert batch.status[0] == "converged"
    assert batch.loglik[0] == pytest.approx(-best.fun, abs=1e-6)


def burr_inverse_rayleigh_loglik(x, time):
    alpha, beta, a = np.exp(x)
    square = (a / time) ** 2
    power = np.expm1(square) ** -alpha
    slope = 2 * square / time / -np.expm1(-square)
    return np.sum(np.log(alpha * beta * power * slope) - (beta + 1) * np.log1p(power))


def test_a_maximum_that_only_the_first_pass_comes_near_is_not_lost_to_a_runaway(no_search):
    """Small steps from this start lead to a Pareto limit, which is lower."""
    early = [-0.79, 0.45, 2.7, 3.2, 4.5, 5.8, 6.0, 6.1, 6.1, 7.5, 7.7, 9.3, 11.0, 11.0, 12.0]
    time = np.exp(
        [*early, 13.0, 13.0, 13.0, 14.0, 15.0, 15.0, 15.0, 16.0, 16.0, 16.0, 17.0, 18.0, 18.0, 18.0, 19.0]
    )
    best = optimize.minimize(
        lambda x: -burr_inverse_rayleigh_loglik(x, time), [-1.3, -1.7, 0.3], method="Nelder-Mead", tol=1e-9
    )
    batch = js.fit_many("bxii_ir", time[None], start={"alpha": 0.22, "beta": 0.206, "a": 0.115})
    assert batch.status[0] == "converged"
    assert batch.loglik[0] == pytest.approx(-best.fun, abs=1e-6)
