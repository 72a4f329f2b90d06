"""The fast elementary functions against mpmath, and the rewriting that puts them in."""

import threading

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxsurv import JaxsurvWarning
from jaxsurv.numerics import _tuning
from jaxsurv.numerics._compile import compiled
from jaxsurv.numerics._cpu import elementary as _elementary
from jaxsurv.numerics._cpu import graph, lowering
from jaxsurv.numerics._cpu.lowering import accelerated

EXACT = {
    "exp": mpmath.exp,
    "expm1": mpmath.expm1,
    "log": mpmath.log,
    "log1p": mpmath.log1p,
    "reciprocal": lambda x: 1 / x,
}


@pytest.fixture(autouse=True)
def _float64_on(cpu):
    with jax.enable_x64(True):
        yield


def written_out(name):
    return accelerated(EXACT[name]) if name == "reciprocal" else getattr(_elementary, name)


def arguments(name, dtype):
    generator, info = np.random.default_rng(0), np.finfo(dtype)
    reach = 0.95 * np.log(float(info.max))
    small = np.exp(generator.uniform(-30, 0, 200)) * generator.choice([-1, 1], 200)
    wide = generator.uniform(-reach, reach, 200)
    values = {"log": [np.exp(wide), 1 + small], "log1p": [np.exp(wide), small]}
    values["reciprocal"] = [np.exp(wide), small]
    return np.concatenate(values.get(name, [wide, small])).astype(dtype)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", EXACT)
def test_good_to_a_few_units_in_the_last_place(name, dtype):
    x = arguments(name, dtype)
    with mpmath.workdps(40):
        exact = [float(EXACT[name](mpmath.mpf(float(value)))) for value in x]
    found = compiled(written_out(name))(x)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, exact, rtol=4 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", EXACT)
def test_edges_are_those_of_numpy(name, dtype):
    x = np.array([0.0, -0.0, 1.0, -1.0, -2.0, 1e4, -1e4, np.inf, -np.inf, np.nan], dtype)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(compiled(written_out(name))(x), expected, rtol=4 * np.finfo(dtype).eps)


def test_a_rewritten_function_gives_the_values_of_numpy():
    def function(xp, log_t, power):
        t = xp.exp(log_t)
        return {"a": xp.log1p(t**power) / xp.sqrt(t), "b": xp.sum(xp.log(t) * xp.expm1(-t / power))}

    log_t = np.linspace(-20, 5, 64)
    found = compiled(accelerated(lambda *arguments: function(jnp, *arguments)))(log_t, 1.7)
    for key, expected in function(np, log_t, 1.7).items():
        np.testing.assert_allclose(found[key], expected, rtol=1e-13)


def test_a_loop_passes_through():
    def function(x):
        return jax.lax.fori_loop(0, 3, lambda _, z: jnp.log1p(z), jnp.exp(x))

    x = np.linspace(-3, 3, 16)
    expected = np.log1p(np.log1p(np.log1p(np.exp(x))))
    np.testing.assert_allclose(compiled(accelerated(function))(x), expected, rtol=1e-14)


@pytest.mark.parametrize("old_emitters", [True, False])
def test_several_sums_in_one_reduction_keep_their_values(monkeypatch, old_emitters):
    monkeypatch.setattr(lowering, "has_old_emitters", lambda: old_emitters)

    def totals(x):
        columns, starts = [jnp.log(x), -1 / x], [np.float64(0), np.float64(0)]
        sums = jax.lax.reduce(columns, starts, lambda a, b: [a[0] + b[0], a[1] + b[1]], (0,))
        mixed = jax.lax.reduce([x, x], starts, lambda a, b: [a[0] + b[0], jnp.maximum(a[1], b[1])], (0,))
        return *sums, *mixed

    x = np.random.default_rng(0).exponential(size=(4, 40))
    x[1:, 7] = 0.0, np.nan, np.inf
    with np.errstate(divide="ignore"):
        expected = np.log(x).sum(axis=1), (-1 / x).sum(axis=1), x.sum(axis=1), x.max(axis=1)
    np.testing.assert_allclose(compiled(jax.vmap(accelerated(totals)))(x), expected, rtol=1e-13)


@pytest.fixture
def unknown_release(monkeypatch):
    monkeypatch.delenv("JAXSURV_TUNING", raising=False)
    monkeypatch.setattr(_tuning.version, "__version__", "99.0.0")
    monkeypatch.setattr(_tuning, "_rewrite_failed", threading.Event())
    yield
    lowering._check_the_rewrite.cache_clear()
    graph._recipe.cache_clear()


def assert_log1p_is_right():
    x = np.geomspace(1e-18, 10, 8)
    np.testing.assert_allclose(compiled(accelerated(lambda x: jnp.log1p(x)))(x), np.log1p(x), rtol=1e-14)


def test_an_option_that_the_release_lacks_is_left_out(unknown_release, monkeypatch):
    monkeypatch.setitem(_tuning._CPU_OPTIONS, "xla_cpu_option_of_the_past", True)
    options = _tuning.compiler_options()
    assert "xla_cpu_option_of_the_past" not in options
    assert "xla_disable_hlo_passes" in options
    assert_log1p_is_right()
    assert _tuning.tuning() == "cpu"


def test_a_rewrite_that_raises_gives_way_to_the_plain_form(unknown_release, monkeypatch):
    monkeypatch.delattr(graph.Graph, "_add")
    with pytest.warns(JaxsurvWarning, match=r"JAX 99\.0\.0 \(AttributeError.*JAXSURV_TUNING=plain"):
        assert_log1p_is_right()
    assert (_tuning.tuning(), _tuning.compiler_options()) == ("plain", {})
    assert_log1p_is_right()


def test_a_rewrite_that_loses_digits_gives_way_too(unknown_release, monkeypatch):
    graph._recipe.cache_clear()
    monkeypatch.setitem(graph._RECIPES, "log1p", lambda x: _elementary.log(1 + x))
    with pytest.warns(JaxsurvWarning, match="lose digits"):
        assert_log1p_is_right()
