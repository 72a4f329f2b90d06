"""Laws that use JAX's branches and loops, in every kind of job."""

import cloudpickle
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import optimize

import jaxsurv as js
from jaxsurv import functional as jf

HALVES = np.array([0.5, 0.5])


def past_one(t):
    return jnp.where(t < 1, 0.0, t - 1)


def counted_up(t):
    def turn(state):
        return state[0] + 1, state[1] + jnp.asarray(HALVES)[state[0]] * past_one(t)

    return lax.while_loop(lambda state: state[0] < 2, turn, (0, t))[1]


# Each is t + max(t - 1, 0), and refuses a time in float32.
CLOCKS = {
    "cond": lambda t: t + lax.cond(t < 1, lambda: 0.0, lambda: t - 1),
    "switch": lambda t: t + lax.switch(jnp.int32(t >= 1), [lambda: np.float64(0), lambda: t - 1]),
    "scan": lambda t: lax.scan(lambda total, half: (total + half * past_one(t), None), t, HALVES)[0],
    "fori_loop": lambda t: lax.fori_loop(0, 2, lambda _, total: total + HALVES[0] * past_one(t), t),
    "while_loop": counted_up,
}


def declared(clock, **options):
    return js.model(rate=js.positive, **options)(lambda t, rate: -rate * clock(t))


LAWS = {name: declared(clock) for name, clock in CLOCKS.items()}
TIMES = np.array([0.2, 0.5, 0.9, 1.0, 1.3, 1.4, 2.0, 3.5])
every_law = pytest.mark.parametrize("name", LAWS)


def clock(t):
    return t + np.maximum(t - 1, 0)


def time_at(reading):
    return np.where(reading < 1, reading, (reading + 1) / 2)


RATE = len(TIMES) / clock(TIMES).sum()


@every_law
def test_a_fit_its_intervals_and_its_distribution(name):
    fit = js.fit(LAWS[name], TIMES)
    assert fit.params["rate"] == pytest.approx(RATE)
    assert fit.loglik == pytest.approx(8 * np.log(RATE) - 8 + 5 * np.log(2))
    upper = optimize.brentq(lambda ratio: 16 * (ratio - 1 - np.log(ratio)) - 3.841459, 1, 9)
    assert fit.confint(method="profile")["rate"][1] == pytest.approx(RATE * upper, rel=1e-5)
    law = LAWS[name](rate=1)
    assert law.mean() == pytest.approx(1 - np.exp(-1) / 2)
    assert law.rvs(9, seed=1) == pytest.approx(time_at(np.random.default_rng(1).standard_exponential(9)))


@pytest.mark.usefixtures("brief_kernels")
@pytest.mark.parametrize(
    "name, form",
    [*((name, "") for name in LAWS), ("cond", "cpu"), ("while_loop", "accelerator"), ("scan", "plain")],
)
def test_a_batch(name, form, monkeypatch):
    monkeypatch.setenv("JAXSURV_TUNING", form)
    batch = js.fit_many(LAWS[name], np.array([TIMES, 2 * TIMES]))
    assert batch.params["rate"] == pytest.approx([RATE, 8 / clock(2 * TIMES).sum()])


def test_a_study_is_that_of_the_exponential_law_on_another_clock():
    found, expected = (
        js.simulate(law(rate=0.7), n=20, replicates=40, tests=["ks"])
        for law in (LAWS["cond"], js.models.exponential)
    )
    assert found.estimates["mse"].to_numpy() == pytest.approx(expected.estimates["mse"].to_numpy(), rel=1e-4)


def test_a_regression():
    table = {"time": np.r_[TIMES, 2 * TIMES], "event": np.ones(16), "x": np.repeat([0, 1], 8)}
    found = js.regress(LAWS["scan"], "x", table, kind="ph")
    assert found.coef["x"] == pytest.approx(np.log(clock(TIMES).sum() / clock(2 * TIMES).sum()))


@every_law
@pytest.mark.parametrize("x64", [False, True])
def test_the_pure_layer_in_float32(name, x64):
    with jax.enable_x64(x64):
        slope = jax.jit(jax.grad(lambda rate: jf.logpdf(LAWS[name], {"rate": rate}, np.float32(3))))
        assert slope(np.float32(0.5)) == pytest.approx(2 - 5)


def test_a_generator_a_support_a_hazard_and_a_quantile_may_branch_too():
    def same(x):
        return lax.cond(x > 1e9, lambda: np.float64(1) * x, lambda: x)

    extras = {
        "log_hazard": lambda t, rate: jnp.log(same(rate)),
        "quantile": lambda q, rate: -jnp.log1p(-same(q)) / rate,
        "support": lambda rate: (0 * same(rate), np.inf),
    }
    doubled = js.generator(gives="log_survival")(lambda log_sf: 2 * same(log_sf))
    law = cloudpickle.loads(cloudpickle.dumps(doubled(declared(same, **extras))))
    assert js.fit_many(law, TIMES[None]).params["rate"] == pytest.approx([0.5 / TIMES.mean()])
    assert js.fit_many(declared(same, **extras), TIMES[None]).params["rate"] == pytest.approx(
        [1 / TIMES.mean()]
    )


def test_a_loop_that_counts_up_to_the_time_ends():
    """The hazard is the rate times 1, 2, 3, ... in the first, second and third year."""

    def by_year(t):
        years, total = lax.while_loop(lambda s: s[0] + 1 <= t, lambda s: (s[0] + 1, s[1] + s[0] + 1), (0, 0))
        return total + (years + 1) * (t - years)

    law = declared(by_year)
    assert law(rate=1).cumulative_hazard([0.5, 2, 3.5]) == pytest.approx([0.5, 3, 8])
    assert js.fit(law, [0.5, 2, 3.5]).params["rate"] == pytest.approx(3 / 11.5)
    with pytest.warns(js.JaxsurvWarning, match="cannot be evaluated"):
        assert np.isnan(law(rate=1e-9).sf(2e4))
