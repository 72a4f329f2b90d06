"""What a user changes after one law is declared reaches no other law, and is seen by the next."""

import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxsurv as js
from jaxsurv.numerics import _compile
from jaxsurv.numerics._batching import padded
from jaxsurv.numerics._precision import in_float64

POWERS = np.arange(1, 4)


@pytest.fixture(autouse=True)
def no_earlier_kernels(monkeypatch):
    monkeypatch.setattr(_compile, "_entries", type(_compile._entries)())


def weights():
    """Aligned, so that JAX too would use it without a copy."""
    return padded(np.array([1, 0.5, 0.25]), (3,))


def of_function(cumulative):
    return js.model(rate=js.positive)(lambda t, rate: -rate * cumulative(t))


@in_float64
def of_a_view(w):
    view = jax.device_put(w)
    return of_function(lambda t: jnp.sum(view * t**POWERS))


HOLDERS = {
    "law": lambda w: of_function(lambda t: jnp.sum(w * t**POWERS)),
    "jitted": lambda w: of_function(jax.jit(lambda t: jnp.sum(w * t**POWERS))),
    "loop": lambda w: of_function(lambda t: lax.scan(lambda total, x: (total + x * t, None), 0.0, w)[0]),
    "view": of_a_view,
    "generator": lambda w: js.generator(gives="log_survival")(lambda s: jnp.sum(w * s))("exponential"),
}


@pytest.mark.usefixtures("brief_kernels")
@pytest.mark.parametrize("form", ["", "cpu"])
@pytest.mark.parametrize("holder", HOLDERS)
def test_an_array_that_is_changed_in_place_spoils_no_later_law(holder, form, monkeypatch):
    monkeypatch.setenv("JAXSURV_TUNING", form)
    declare, w = HOLDERS[holder], weights()
    first = declare(w)
    assert first(rate=1).logsf(1.0) == pytest.approx(-1.75)
    w *= 4
    assert declare(w)(rate=1).logsf(1.0) == pytest.approx(-7)
    with pytest.warns(js.JaxsurvWarning, match="no longer computes"):
        first(rate=1)
    assert declare(weights())(rate=1).logsf(1.0) == pytest.approx(-1.75)
    # Under another setting JAX traces a compiled kernel again.
    again = declare(weights())(rate=1)
    with jax.numpy_rank_promotion("warn"):
        assert again.logsf(1.0) == pytest.approx(-1.75)


def test_a_quick_kernel_keeps_its_own_constants():
    w = weights()
    scaled = in_float64(_compile.kernel(lambda x: w * x))
    scaled(2.0)[:] = 0
    w *= 4
    assert scaled(2.0).tolist() == [2, 1, 0.5]


def calling(how, settings):
    """t^k, by way of a function whose trace JAX keeps."""
    scope = {"k": 1.0, "settings": settings}
    power = eval("lambda t: t ** settings.k" if settings else "lambda t: t**k", scope)
    turn, jitted, inlined = lambda t, _: (power(t), None), jax.jit(power), jax.jit(power, inline=True)
    ways = {
        "jit": jitted,
        "inlined": inlined,
        "cond": lambda t: lax.cond(t > 0, power, power, t),
        "scan": lambda t: lax.scan(turn, t, length=1)[0],
        "checkpoint": jax.checkpoint(power),
    }
    return ways[how], vars(settings) if settings else scope


@pytest.mark.parametrize("hidden", [False, True], ids=["variable", "attribute"])
@pytest.mark.parametrize("how", ["jit", "inlined", "cond", "scan", "checkpoint"])
def test_a_function_that_jax_has_traced_before_is_read_again(how, hidden):
    power, scope = calling(how, types.SimpleNamespace(k=1.0) if hidden else None)
    first = of_function(power)
    assert first(rate=1).logsf(2.0) == pytest.approx(-2)
    scope["k"] = 2.0
    assert of_function(power)(rate=1).logsf(2.0) == pytest.approx(-4)
    assert js.loglik(of_function(power), {"rate": 1}, [1, 2, 3]) == pytest.approx(np.log(48) - 14)
    if hidden and how == "inlined":  # JAX 0.10 leaves no sign of the jit, so the first law stays as declared.
        return
    with pytest.warns(js.JaxsurvWarning, match="no longer computes"):
        assert first(rate=1).logsf(2.0) == pytest.approx(-4)


def test_so_is_one_in_a_generator_or_a_support():
    power, scope = calling("jit", None)
    for scope["k"] in 1.0, 2.0:
        generator = js.generator(gives="cumulative_hazard")(lambda h: power(h))
        bounded = js.model(gives="cdf", a=js.positive, support=lambda a: (0, power(a)))(
            lambda t, a: t / power(a)
        )
        assert generator("exponential")(rate=1).logsf(3.0) == pytest.approx(-(3 ** scope["k"]))
        assert bounded(a=3).support() == pytest.approx((0, 3 ** scope["k"]))


def test_the_store_on_disk_holds_each_law_under_what_it_computed(monkeypatch, tmp_path):
    monkeypatch.setattr("jaxsurv.numerics._quick.store.folder_in_use", lambda: tmp_path)
    (power, scope), w = calling("jit", None), weights()
    for scope["k"], w[0] in [(1.0, 1.0), (2.0, 1.0), (2.0, 5.0), (1.0, 1.0)]:
        _compile._entries.clear()
        law = of_function(lambda t: jnp.sum(w * power(t)))
        assert law(rate=1).logsf(3.0) == pytest.approx(-(w[0] + 0.75) * 3 ** scope["k"])
    assert len(list(tmp_path.glob("quick-*"))) == 3


def test_a_statistic_may_write_into_its_arguments_and_reuse_its_result():
    result = np.zeros(1)

    def in_place(time, event, law):
        result[0] = time.max() / law.mean()
        time[:], event[:] = 1, False
        return result

    fit = js.fit("exponential", [1, 2, 3, 14.0])
    found, expected = (
        js.goodness_of_fit(fit, js.CustomStatistic(statistic), bootstrap=99)
        for statistic in (in_place, lambda time, event, law: time.max() / time.mean())
    )
    assert found.statistic == pytest.approx(14 / 5)
    assert found.pvalue == expected.pvalue
