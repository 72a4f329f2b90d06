"""A time that lies on a cut of a law belongs to the piece that the law says, whatever its rounding."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special
from scipy import optimize

import jaxsurv as js
from jaxsurv import functional as jf
from jaxsurv.numerics._user.walk import exact_on_cuts

RANGES = {"a": js.positive, "b": js.positive, "c": js.positive}
CUTS = np.r_[1:41, 0.1, 0.3, 1 / 3, 365.25, np.exp(np.random.default_rng(0).uniform(-30, 30, 200))]


def either(early):
    return lambda t, a, b, c: jnp.where(early(t, c), a * t, a * c + b * (t - c))


def indexed(piece):
    def cumulative(t, a, b, c):
        k = jnp.clip(piece(t, c), 0, 1).astype(int)
        return jnp.array([0, a * c])[k] + jnp.array([a, b])[k] * (t - k * c)

    return cumulative


def searched(side, method):
    return indexed(lambda t, c: jnp.searchsorted(jnp.array([c, 3 * c]), t, side=side, method=method))


def scanned(t, a, b, c):
    def turn(left, piece):
        spent = jnp.minimum(left, piece[1])
        return left - spent, piece[0] * spent

    return lax.scan(turn, t, jnp.array([[a, c / 4], [a, 3 * c / 4], [b, jnp.inf]]))[1].sum()


def counted(t, c):
    return lax.while_loop(lambda k: (k < 2) & ((k + 1) * c <= t), lambda k: k + 1, 0)


# Each is the cumulative hazard of the rate a before the time c, and of b after it.
CLOSED_ON_THE_RIGHT = {
    "<=": either(lambda t, c: t <= c),
    "not >": either(lambda t, c: ~(t > c)),
    "a ratio": either(lambda t, c: t / c <= 1),
    "logarithms": either(lambda t, c: jnp.log(t) <= jnp.log(c)),
    "==": either(lambda t, c: (t < c) | (t == c)),
    "sign": either(lambda t, c: jnp.sign(t - c) < 1),
    "jitted": either(jax.jit(lambda t, c: t <= c)),
    "cond": lambda t, a, b, c: lax.cond(t <= c, lambda: a * t, lambda: a * c + b * (t - c)),
    "searchsorted": searched("left", "scan"),
    "searchsorted by sorting": searched("left", "sort"),
    "ceil": indexed(lambda t, c: jnp.ceil(t / c) - 1),
    "argmin": indexed(lambda t, c: jnp.argmin(jnp.abs(jnp.minimum(t / c, 9) - jnp.array([0.5, 1.5])))),
    "minimum": lambda t, a, b, c: a * jnp.minimum(t, c) + b * jnp.maximum(t - c, 0),
    "clip": lambda t, a, b, c: a * jnp.clip(t, 0, c) + b * (jnp.clip(t, c) - c),
    "clamp": lambda t, a, b, c: a * lax.clamp(0.0, t, c) + b * lax.clamp(0.0, t - c, jnp.inf),
    "abs": lambda t, a, b, c: a * jnp.minimum(t, c) + b * (jnp.abs(t - c) + (t - c)) / 2,
    "relu": lambda t, a, b, c: a * (c - jax.nn.relu(c - t)) + b * jax.nn.relu(t - c),
    "a reduction": lambda t, a, b, c: a * jnp.array([c, t]).min() + b * jnp.array([t - c, 0]).max(),
    "scan": scanned,
}
CLOSED_ON_THE_LEFT = {
    "<": either(lambda t, c: t < c),
    "not >=": either(lambda t, c: ~(t >= c)),
    "heaviside": either(lambda t, c: jnp.heaviside(t - c, 1) == 0),
    "searchsorted, right": searched("right", "scan"),
    "digitize": indexed(lambda t, c: jnp.digitize(t, jnp.array([c]), method="compare_all")),
    "floor": indexed(lambda t, c: jnp.floor(t / c)),
    "round": indexed(lambda t, c: lax.round(t / c / 2)),
    "a cast": indexed(lambda t, c: (t / c).astype(jnp.int32)),
    "//": indexed(lambda t, c: jnp.minimum(t, 5 * c) // c),
    "while": indexed(counted),
}
TEXTS = {
    "min and max": "a*min(t, c) + b*max(t - c, 0)",
    "in the other order": "a*min(c, t) + b*(max(c, t) - c)",
    "of a ratio": "a*c*min(t/c, 1) + b*c*max(t/c - 1, 0)",
    "typed abs": "a*min(t, c) + b*(abs(t - c) + t - c)/2",
}


def law_called(name):
    if name in TEXTS:
        return js.formula(cumulative_hazard=TEXTS[name])
    function = (CLOSED_ON_THE_RIGHT | CLOSED_ON_THE_LEFT)[name]
    return js.model(gives="cumulative_hazard", **RANGES)(function)


def check_hazards(name):
    law, on_the_cut = law_called(name), 2.0 if name in CLOSED_ON_THE_LEFT else 0.5
    for cut in CUTS:
        found = law(a=0.5 / cut, b=2 / cut, c=cut).hazard(cut * np.array([1 - 1e-12, 1, 1 + 1e-12]))
        assert found * cut == pytest.approx([0.5, on_the_cut, 2.0]), cut


@pytest.mark.parametrize("name", [*CLOSED_ON_THE_RIGHT, *CLOSED_ON_THE_LEFT, *TEXTS])
def test_the_hazard_on_any_cut_is_that_of_its_piece(name):
    check_hazards(name)


@pytest.mark.usefixtures("brief_kernels")
@pytest.mark.parametrize("form", ["cpu", "accelerator", "plain"])
@pytest.mark.parametrize("name", ["<=", "searchsorted, right", "min and max"])
def test_compiled_kernels_agree(name, form, monkeypatch):
    monkeypatch.setenv("JAXSURV_TUNING", form)
    check_hazards(name)


@pytest.mark.parametrize("name", ["<=", "<", "minimum", "min and max"])
def test_so_does_the_pure_layer_in_float32(name):
    cuts = jnp.asarray(CUTS[:44], jnp.float32)
    found = jax.jit(lambda c: jf.loghazard(law_called(name), {"a": 0.5, "b": 2.0, "c": c}, c))(cuts)
    assert np.exp(found) == pytest.approx(2.0 if name == "<" else 0.5, rel=1e-4)


@pytest.mark.parametrize("cut", [5, 10])
@pytest.mark.parametrize("name, early", [("<=", 5), ("<", 2), ("min and max", 5)])
def test_a_fit_is_failures_over_exposure(name, early, cut):
    law, times = law_called(name).fix(c=cut), np.array([2, 6, 10, 10, 10, 14, 22]) * cut / 10
    expected = {"a": early / (5.8 * cut), "b": (7 - early) / (1.6 * cut)}
    fit = js.fit(law, times)
    assert fit.params == pytest.approx(expected)
    assert fit.se["a"] == pytest.approx(expected["a"] / np.sqrt(early))
    assert fit.distribution.pdf(cut) == pytest.approx(
        expected["a" if early == 5 else "b"] * np.exp(-expected["a"] * cut)
    )


def test_a_batch_in_the_form_of_the_cpu_does_the_same(monkeypatch):
    monkeypatch.setenv("JAXSURV_TUNING", "cpu")
    law = js.model(a=js.positive, b=js.positive)(lambda t, a, b: -either(lambda t, c: t <= c)(t, a, b, 10))
    batch = js.fit_many(law, np.array([[2, 6, 10, 10, 10, 14, 22.0], [1, 10, 10, 10, 10, 11, 12]]))
    assert batch.params["a"] == pytest.approx([5 / 58, 5 / 61])
    assert batch.params["b"] == pytest.approx([2 / 16, 2 / 3])


def test_a_typed_law_with_censoring():
    law = js.formula(cdf="1 - exp(-(a*min(t, 12) + b*max(t - 12, 0)))")
    time = [3, 7, 9, 12, 12, 12, 12, 13, 14, 15, 17, 18, 21, 24, 24]
    fit = js.fit(law, js.Sample(time, [1] * 13 + [0] * 2))
    assert fit.params == pytest.approx({"a": 7 / 163, "b": 6 / 50})
    assert fit.loglik == pytest.approx(-47.756462, abs=1e-6)


def test_a_root_of_the_time_past_a_cut_is_0_on_it():
    """The tenth root of a rounding error is 0.03."""
    typed = js.formula(cumulative_hazard="t/c + max(t - c, 0)^0.1")
    written = js.model(c=js.positive)(lambda t, c: -t / c - jnp.where(t < c, 0, (t - c) ** 0.1))
    for law in typed, written:
        assert [law(c=cut).logsf(cut) for cut in CUTS[:44]] == pytest.approx([-1] * 44)


def test_a_power_of_the_time_past_a_cut_adds_no_hazard_up_to_it():
    typed = js.formula(cumulative_hazard="t/2 + max(t - 3, 0)^k")
    written = js.model(k=js.positive)(lambda t, k: -t / 2 - jnp.maximum(t - 3, 0) ** k)
    times = np.array([1, 3, 3.01, 3.2, 9])
    late = times[2:] - 3
    k = optimize.minimize_scalar(
        lambda k: np.sum(late**k - np.log(0.5 + k * late ** (k - 1))), (0.1, 0.3, 1), tol=1e-10
    ).x
    for law in typed, written:
        assert law(k=0.1).hazard([1, 3, 4]) == pytest.approx([0.5, 0.5, 0.6])
        assert js.fit(law, times).params["k"] == pytest.approx(k)


def test_a_negative_base_keeps_its_slope_in_a_law_with_a_cut():
    law = js.model(c=js.positive)(lambda t, c: -((t - c) ** 3.0 + c**3) - jnp.maximum(t - c, 0))
    assert law(c=3).hazard([1, 3, 4]) == pytest.approx([12, 0, 4])


def test_a_steep_rise_past_a_cut_is_not_taken_for_the_start_of_the_law():
    law = js.model(c=js.positive)(lambda t, c: -t / c - jnp.maximum(t - c, 0) ** 0.1)
    assert law(c=3).sf(1) == pytest.approx(np.exp(-1 / 3))


def test_a_statistic_of_your_own_gets_the_times_that_were_given():
    times, seen = np.r_[np.sort(CUTS[:42]), 365.25, 123456.789, 7e15], []
    fit = js.fit("lognormal", times)
    js.goodness_of_fit(
        fit, js.CustomStatistic(lambda time, event, law: seen.append(time) or 1.0), bootstrap=19
    )
    assert any(np.array_equal(time, times) for time in seen)


def test_a_season_ends_where_the_remainder_says():
    @js.model(a=js.positive, gives="cumulative_hazard")
    def seasons(t, a):
        month = t % 12
        return a * (t // 12 * 18 + jnp.where(month < 6, month, 2 * month - 6))

    months = np.arange(1.0, 200)
    assert seasons(a=1).hazard(months) == pytest.approx(np.where(months % 12 < 6, 1, 2))
    assert seasons(a=1).cumulative_hazard(12 * months) == pytest.approx(18 * months)


def test_a_cut_in_the_calendar_or_between_two_lines():
    def with_hazard(cumulative):
        law = js.model(gives="cumulative_hazard", c=js.positive)(cumulative)
        return [law(c=cut).hazard(cut) for cut in CUTS[:44]]

    assert with_hazard(lambda t, c: t + jnp.maximum(t + 1990, c + 1990) - (c + 1990)) == pytest.approx(
        [1] * 44
    )
    assert with_hazard(lambda t, c: jnp.maximum(t, c + 1.01 * (t - c))) == pytest.approx([1] * 44)


def test_a_written_hazard_and_a_generated_law_keep_the_cut():
    hazard = lambda t, a, b, c: jnp.log(jnp.where(t < c, a, b))  # noqa: E731
    law = js.model(gives="cumulative_hazard", log_hazard=hazard, **RANGES)(CLOSED_ON_THE_LEFT["<"])
    doubled = js.generators.lehmann(law_called("<="))
    for cut in CUTS[:12]:
        assert law(a=1, b=3, c=cut).hazard(cut) == pytest.approx(3)
        assert doubled(a=1, b=3, c=cut, a_2=2).hazard(cut) == pytest.approx(2)


@pytest.mark.parametrize(
    "smooth",
    [
        lambda t, a: -((t / a) ** jnp.maximum(a, 1)),
        lambda t, a: js.log1mexp(-a / t) - jnp.logaddexp(0, a * jnp.log(t)) - jax.nn.softplus(t),
        lambda t, a: jnp.log(special.ndtr(-jnp.log(t) / a)) + special.log_ndtr(-t),
        lambda t, a: special.logsumexp(jnp.array([-t, -a * t])),
        lambda t, a: lax.fori_loop(0, 3, lambda _, total: total - a * t, 0.0),
        lambda t, a: -lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * a), (0, t))[1],
    ],
)
def test_the_trace_of_a_smooth_law_is_left_as_it_is(smooth):
    traced = jax.make_jaxpr(smooth)(1.0, 1.0)
    assert exact_on_cuts(traced) is traced


def test_a_piece_that_has_not_begun_is_no_loss_of_digits():
    law = js.formula(cumulative_hazard="a*min(c, t) + b*(max(c, t) - c)")(a=1, b=2, c=3)
    assert law.cdf(1e-12) == pytest.approx(1e-12, rel=1e-9)
