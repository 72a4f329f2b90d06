"""The quick route against XLA on the same traces, and the choice between the two."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax
from jax.scipy import special
from scipy import optimize

import jaxsurv as js
from jaxsurv.numerics._batching import each_entry, each_pair
from jaxsurv.numerics._compile import compiled, kernel
from jaxsurv.numerics._precision import in_float64
from jaxsurv.numerics._quick import arrays, elementwise
from jaxsurv.numerics._roots import increasing_root
from jaxsurv.numerics._tuning import SMALL_WORK


def movement(x, k):
    m, constant = jnp.outer(x, jnp.arange(3.0)) + x[:3], jnp.full((4, 3), x[0])
    return [
        *(
            m.T.reshape(2, 6),
            m[::2, 1:],
            m[::-1],
            constant[1:].reshape(-1),
            jnp.pad(x, (1, 2)),
            jnp.diagonal(m),
        ),
        *(
            jnp.concatenate([m, constant], 1),
            jnp.stack([m, constant], 1),
            *jnp.split(m, [1]),
            *jnp.unstack(m),
        ),
        *(
            m @ x[:3],
            m.T @ m,
            jnp.einsum("bi,bi->b", m, constant),
            constant.sum(0),
            m.prod(1),
            m.max(),
            m.min(0),
        ),
        *(jnp.cumsum(constant, 0), jnp.cumprod(x), lax.cummax(x, reverse=True), jnp.argmax(x), jnp.argmin(x)),
        *((x > 0).any(), (m > 0).all(0), lax.sort(k * (x > 0)), m[k], m[:, k], m[k + jnp.arange(2)]),
        *(lax.dynamic_slice(m, (k, 1), (2, 2)), jax.vmap(lambda row, at: row[at])(m, k + jnp.arange(4))),
    ]


def control(x, k):
    def halved(start):
        return lax.while_loop(lambda s: s[0] > 0.1, lambda s: (s[0] / 2, s[1] + 1), (jnp.abs(start), 0))

    def root(target):
        return increasing_root(lambda z: z + z**3 - target, jnp.zeros_like(target))

    return [
        *halved(x[0]),
        *jax.vmap(halved)(x),
        *lax.scan(lambda total, term: (total * x[1] + term, total), x[0], x, reverse=True),
        *(lax.cond(k > 0, jnp.sin, jnp.cos, x), lax.switch(k, [jnp.sin, jnp.cos, jnp.negative], x)),
        *jax.jvp(root, (x[0],), (x[1],)),
    ]


def choices(x, k):
    """Each side of a `where` is needed by all lanes, by some or by none, and some work by several sides."""
    shared, always = jnp.exp(jnp.tanh(x)), jnp.abs(x) >= 0
    inner = jnp.where(x[0] > 0, jnp.sin(shared), jnp.where(always, 2.0, jnp.cos(x)))
    late = jnp.where(k > 0, inner.sum(), x[1]) > 0
    return [
        jnp.where(k > -9, inner, jnp.tan(x)),
        jnp.where(k > 9, inner * shared, 1.0).sum(),
        jnp.where(late, jnp.where(~always, shared + 1, x), jnp.where(late, x**2, shared + 1)),
        jax.jacfwd(lambda z: jnp.where(z > x[0], jnp.log(z - x[0]), jnp.where(k > 9, z**3, z)))(x),
        lax.while_loop(lambda z: z < 3, lambda z: jnp.where(k < 9, 3.0, z + 1), x[0]),
    ]


def pairs(x, k):
    """Every rule again, where values have several axes of lanes, and depend on some, all or none of them."""

    def entry(down, across):
        mixed = x * jnp.array([1.0, down, across, down * across])
        tables = [*movement(mixed, k), *control(mixed, k), *choices(mixed, k), *control(x * down, k)]
        return [down, across, x[0], *(jnp.sum(jnp.arcsinh(1.0 * table) ** 2) for table in tables)]

    return each_pair(entry, np.array([0.5, -1.0, 2.0]), x[:2])


def on_both_routes(function):
    def whole(x, k):
        # Under `vmap` XLA's lanes stand for the quick route's own.
        return each_entry(function, x, k)

    return in_float64(kernel(whole)), in_float64(compiled(lambda x, k: jax.vmap(function)(x, k)))


ROUTES = {function: on_both_routes(function) for function in (movement, control, choices, pairs)}


@pytest.mark.parametrize("function", ROUTES, ids=lambda function: function.__name__)
@given(seed=st.integers(0, 10**6))
def test_numpy_evaluates_a_trace_as_xla_does(function, seed):
    generator = np.random.default_rng(seed)
    x, k = generator.normal(0, 2, (5, 4)), generator.integers(-6, 7, 5)
    found, expected = (route(x, k) for route in ROUTES[function])
    for place, (one, other) in enumerate(zip(found, expected, strict=True)):
        assert isinstance(one, np.ndarray) and one.dtype == other.dtype
        np.testing.assert_allclose(one, other, rtol=1e-11, atol=1e-14, err_msg=f"result {place}")


def test_a_time_too_large_for_an_index_is_in_the_last_piece():
    @js.model(rate=js.positive)
    def steps(t, rate):
        k = jnp.clip(t.astype(jnp.int32), 0, 2)
        return -rate * (jnp.array([0.0, 1, 3])[k] + jnp.array([1.0, 2, 4])[k] * (t - k))

    assert steps(rate=1e-10).sf(3e9) == pytest.approx(np.exp(-1.2))


def test_a_primitive_without_a_rule_is_compiled():
    assert "bessel_i0e" not in elementwise.RULES | arrays.RULES
    found = in_float64(kernel(special.i0e))(np.array([1.0]))
    assert isinstance(found, jax.Array)
    assert found[0] == pytest.approx(np.i0(1.0) / np.e)


def test_large_work_is_compiled_and_so_is_small_work_that_goes_on():
    double = kernel(lambda x: 2 * x)
    assert isinstance(double(np.ones(SMALL_WORK + 1)), jax.Array)
    kinds = [type(double(np.ones(SMALL_WORK))) is np.ndarray for _ in range(500)]
    assert kinds[0] and not kinds[-1] and kinds == sorted(kinds, reverse=True)


def test_a_first_search_may_overrun_the_cost_of_compiling():
    def halved(x):
        for _ in range(20):
            x = x / 2
        return x

    # By its counts this kernel would be compiled after 27 runs, and with twice the time after 54.
    run = kernel(halved)
    assert [type(run(np.ones(SMALL_WORK))) is np.ndarray for _ in range(33)] == [True] * 32 + [False]


@pytest.fixture
def compilations():
    seen = []

    def listener(event, duration, **_):
        if event.endswith("mlir_module_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listener)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listener)


def test_a_small_analysis_compiles_nothing(compilations):
    fit = js.fit(js.formula(cdf="1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)"), "vinyl_chloride")
    assert fit.quantile([0.5])["estimate"].item() == pytest.approx(fit.distribution.median())
    assert fit.distribution.mean() > 0
    assert js.goodness_of_fit(fit).replicates == 999
    assert not compilations


def test_a_slow_search_compiles_one_kernel_when_it_is_repeated_and_not_before(compilations):
    """A typed Weibull law is not known to be concave, so it gets the whole search."""
    law, times = js.formula(cdf="1 - exp(-(t/width)^steep)"), js.datasets.load("carbon_fibre").time
    shape = optimize.brentq(
        lambda k: np.average(np.log(times), weights=times**k) - np.log(times).mean() - 1 / k, 1, 9, xtol=1e-14
    )
    counts = []
    for unit in (1, 2, 3):
        fit = js.fit(law, unit * times)
        assert fit.params["steep"] == pytest.approx(shape, rel=1e-10)
        fit.confint(method="profile")
        counts.append(len(compilations))
    assert counts == [0, 1, 1]


def test_a_brief_search_compiles_nothing_when_it_is_repeated(compilations):
    for _ in range(3):
        js.fit("weibull", "head_neck")
    assert not compilations


def test_a_large_study_is_compiled_once_for_other_sizes_seeds_and_times(compilations):
    law = js.models.exponential(rate=2.0)
    js.simulate(law, 90, 3000, js.censoring.type1(1.0), tests=["ks"])
    assert compilations
    before = len(compilations)
    js.simulate(law, 91, 3001, js.censoring.type1(1.1), tests=["ks"], seed=1)
    assert len(compilations) == before
