"""Random numbers, lifetimes and censoring schemes."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import jaxsurv as js
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._terms import Terms
from jaxsurv.numerics._compile import compiled
from jaxsurv.numerics._precision import in_float64
from jaxsurv.simulation._sampling.censor import ReverseKaplanMeier, Units, in_time_order
from jaxsurv.simulation._sampling.lifetimes import Lifetimes
from jaxsurv.simulation._sampling.same_order import SameOrder
from jaxsurv.simulation._sampling.streams import Streams
from jaxsurv.simulation._scenario import Scenario

WEIBULL = js.models.weibull(shape=1.5, scale=2.0)
REFERENCE = stats.weibull_min(1.5, scale=2.0)


@js.model(shape=js.positive, cured=js.interval(0, 1))
def no_inverse(t, shape, cured):
    return jnp.log1p((1 - cured) * jnp.expm1(-(t**shape)))


CURED = no_inverse(shape=1.5, cured=0.3)


UNIFORMS = np.random.default_rng(0).random(20_000)


def draw(scheme, law=WEIBULL, n=20, size=4000):
    lifetimes = Lifetimes.of(law)
    scenario = Scenario(
        lifetimes, n, scheme._rule(lifetimes, n), Terms(Plain(lifetimes.law)), None, None, (), (), 0
    )
    log_time, event = scenario.samples(0, size)[0].rows[:2]
    return np.exp(log_time)[:size, :n], np.asarray(event)[:size, :n]


@in_float64
@compiled
def uniforms(*fields):
    streams = Streams(*fields)
    return jnp.stack([streams.for_lifetimes(40), streams.for_censoring(40)])


@in_float64
@compiled
def quantiles(source, probabilities):
    return source.log_quantile(probabilities)


def log_quantiles(law, probabilities):
    return np.asarray(quantiles(Lifetimes.of(law).source, probabilities))


@given(st.integers(0, 2**64 - 1), st.integers(2, 40), st.integers(0, 1), st.integers(0, 10**15))
def test_random_numbers_are_those_of_numpys_philox_bit_for_bit(seed, n, bootstrap, number):
    found = np.asarray(uniforms(np.uint64(seed), n, bootstrap, number))
    for stream, row in enumerate(found, 2 * bootstrap):
        counter = np.array([number * -(-n // 4), 0, 0, stream], np.uint64)
        source = np.random.Philox(key=np.array([seed, n], np.uint64), counter=counter)
        assert row[:n].tolist() == [(int(word) // 2**12 + 0.5) / 2**52 for word in source.random_raw(n)]


sort = in_float64(compiled(in_time_order))


@given(
    st.lists(
        st.tuples(st.sampled_from([-np.inf, -3.5, -1.0, -0.0, 0.0, 0.25, 2.0, np.inf]), st.booleans()),
        min_size=1,
        max_size=32,
    )
)
def test_sorting_puts_failures_before_censorings_at_ties(rows):
    log_time, event = (np.resize(column, 32) for column in zip(*rows, strict=True))
    found = list(zip(*map(np.asarray, sort(log_time, event, len(rows))), strict=True))
    assert found[: len(rows)] == sorted(rows, key=lambda r: (r[0], not r[1]))


def test_lifetimes_are_the_quantiles_of_the_law():
    uniforms = np.append(UNIFORMS, [2.0**-53, 1e-12, 1 - 1e-12, 1 - 2.0**-53])
    np.testing.assert_allclose(np.exp(log_quantiles(WEIBULL, uniforms)), REFERENCE.ppf(uniforms), rtol=1e-13)


def test_a_law_without_an_inverse_is_inverted_and_its_cured_never_fail():
    uniforms = np.append(UNIFORMS, [2.0**-53, 1e-12, 0.7 - 1e-7])
    expected = np.where(uniforms < 0.7, stats.weibull_min.ppf(uniforms / 0.7, 1.5), np.inf)
    np.testing.assert_allclose(np.exp(log_quantiles(CURED, uniforms)), expected, rtol=1e-9)


def test_kinks_and_gaps_in_a_law_are_not_smoothed_over():
    # The hazard is 1 up to time 0.5, 0 from there to 2, 1 again up to 2.5, and then `late`.
    @js.model(late=js.positive)
    def stepped(t, late):
        return -(jnp.minimum(t, 0.5) + jnp.clip(t - 2, 0, 0.5) + late * jnp.maximum(t - 2.5, 0))

    hazard = np.concatenate([np.linspace(edge - 0.05, edge + 0.05, 2000) for edge in (0.5, 1.0)])
    expected = np.select([hazard < 0.5, hazard < 1], [hazard, hazard + 1.5], 2.5 + (hazard - 1) / 1.01)
    found = log_quantiles(stepped(late=1.01), -np.expm1(-hazard))
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-9)


@given(st.floats(-2.5, 6), st.floats(-200, 200))
def test_the_table_inverts_a_law_of_any_spread_and_unit(log_shape, log_scale):
    uniforms, shape = UNIFORMS[:1000], np.exp(log_shape)
    found = log_quantiles(js.models.weibull(shape=shape, scale=np.exp(log_scale)), uniforms)
    np.testing.assert_allclose(shape * (found - log_scale), np.log(-np.log1p(-uniforms)), rtol=0, atol=1e-10)


def test_each_bootstrap_sample_is_drawn_at_its_own_parameters():
    uniforms = UNIFORMS[:2700].reshape(60, 45)
    shape, cured = np.geomspace(0.05, 50, 60)[:, None], np.linspace(0, 0.5, 60)[:, None]
    source = Lifetimes.of(CURED).source

    @in_float64
    def by_row(law, theta, uniforms):
        near = compiled(lambda source, *rows: jax.vmap(partial(source.log_quantile_near, Plain(law)))(*rows))
        return np.asarray(near(source, theta, None, uniforms))

    found = by_row(no_inverse._law, np.hstack([shape, cured]), uniforms)
    expected = np.where(uniforms < 1 - cured, stats.weibull_min.ppf(uniforms / (1 - cured), shape), np.inf)
    np.testing.assert_allclose(np.exp(found), expected, rtol=1e-9)
    found = by_row(js.models.weibull._law, np.hstack([shape, 1 + cured]), uniforms)
    np.testing.assert_allclose(
        np.exp(found), stats.weibull_min.ppf(uniforms, shape, scale=1 + cured), rtol=1e-12
    )


@pytest.mark.parametrize("share", [0.001, 0.25, 0.95])
def test_the_rate_of_random_censoring_gives_the_share(share):
    rate = np.exp(js.censoring.random(share)._rule(Lifetimes.of(WEIBULL), 20).log_rate)
    found = integrate.quad(lambda t: -np.expm1(-rate * t) * REFERENCE.pdf(t), 0, np.inf, epsabs=1e-12)[0]
    assert found == pytest.approx(share, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_random_censoring_of_an_exponential_law_in_any_unit(scale):
    # Against an exponential law of rate r, a share p needs the rate r p / (1 - p).
    rule = js.censoring.random(0.2)._rule(Lifetimes.of(js.models.weibull(shape=1, scale=scale)), 20)
    assert rule.log_rate == pytest.approx(np.log(0.25 / scale), abs=1e-6)


@pytest.mark.parametrize(
    ("scheme", "law", "share"),
    [
        (js.censoring.random(0.25), WEIBULL, 0.25),
        (js.censoring.random(0.4), CURED, 0.4),
        (js.censoring.random(js.models.weibull(shape=1.5, scale=2 * 3 ** (1 / 1.5))), WEIBULL, 0.25),
        (js.censoring.type1(2.0), WEIBULL, np.exp(-1)),
        (js.censoring.type1(share=0.1), WEIBULL, 0.1),
        (js.censoring.type1(1.0), CURED, 0.3 + 0.7 * np.exp(-1)),
        (js.censoring.type2(share=0.25), WEIBULL, 0.25),
        (js.censoring.random(0), WEIBULL, 0.0),
    ],
)
def test_schemes_censor_their_share(scheme, law, share):
    time, event = draw(scheme, law)
    assert 1 - event.mean() == pytest.approx(share, abs=4 * np.sqrt(share * (1 - share) / event.size))
    assert np.isfinite(time).all()
    assert (np.diff(time) >= 0).all()


def test_type2_and_hybrid_schemes_stop_the_same_lifetimes_where_they_should():
    life, _ = draw(js.censoring.none())
    twelfth = life[:, 11:12]
    for scheme, end in [
        (js.censoring.type2(12), twelfth),
        (js.censoring.hybrid(1.8, 12), np.minimum(twelfth, 1.8)),
        (js.censoring.hybrid(1.8, 12, stop="last"), np.maximum(twelfth, 1.8)),
    ]:
        time, event = draw(scheme)
        np.testing.assert_allclose(time, np.minimum(life, end), rtol=1e-14)
        np.testing.assert_array_equal(event, life <= end)


def test_progressive_censoring_matches_withdrawing_units_one_by_one():
    removals, generator = [3, 0, 5, 0, 0, 6], np.random.default_rng(1)
    failures = []
    for _ in range(2000):
        alive, seen = sorted(2 * generator.weibull(1.5, 20)), []
        for count in removals:
            seen.append(alive.pop(0))
            for _ in range(count):
                alive.pop(generator.integers(len(alive)))
        failures.append(seen)
    time, event = draw(js.censoring.progressive(removals))
    assert (event == np.isin(np.arange(20), [0, 4, 5, 11, 12, 13])).all()
    np.testing.assert_array_equal(time[:, 1:4], time[:, [0, 0, 0]])
    assert stats.ks_2samp(time[:, event[0]], np.array(failures)).pvalue.min() > 0.002


def test_the_bootstrap_that_keeps_the_order_worked_by_hand():
    # Unit exponential, 1+, 2, 2, 4+, 5, 7+. The gaps gather 6 + 5, nothing (a tie) and 2 * 3 + 2 of hazard.
    time = np.pad([1.0, 2, 2, 4, 5, 7], (0, 2), "edge")
    event, streams = np.array([0, 1, 1, 0, 1, 0, 0, 0], bool), Streams(0, 6, 0, 0)

    def drawn(*parent):
        units = Units(lambda u: jnp.log(-jnp.log1p(-u)), streams, 8, ordered=True)
        return SameOrder(*parent).draw(units), -jnp.log(streams.for_lifetimes(8))

    (log_time, flags), (a, b, c, *_) = in_float64(compiled(drawn))(np.log(time), event, -time)
    a, b, c = map(float, (a, b, c))
    expected = np.cumsum([a / 11, a / 11, b / 4, 2 * c / 8, c / 8, 2])
    np.testing.assert_allclose(np.exp(np.asarray(log_time)[:6]), expected, rtol=1e-12)
    np.testing.assert_array_equal(flags, event)


def test_reverse_kaplan_meier_worked_by_hand():
    # First sample: 1, 2, 2+, 3+, 4. The failure at 2 leaves first, so 1/3 is censored at 2, 1/3 at 3, and 1/3
    # never. Second sample: 1+, 2, 3, 4, 5+ puts 1/5 at 1 and the rest at 5.
    times = np.log([[1, 2, 2, 3, 4], [1, 2, 3, 4, 5]])
    events = np.array([[1, 1, 0, 0, 1], [0, 1, 1, 1, 0]], dtype=bool)
    observed = np.pad(times, ((0, 0), (0, 3)), "edge"), np.pad(events, ((0, 0), (0, 3)))

    def censored(log_life, number, *parent):
        units = Units(lambda u: jnp.full_like(u, log_life), Streams(0, 5, 0, number), 8, ordered=True)
        return [column[:5] for column in ReverseKaplanMeier(*parent).draw(units)]

    run = in_float64(compiled(jax.vmap(censored, (None, 0, 0, 0))))
    parents = [np.repeat(column, 5000, axis=0) for column in observed]
    for life, expected in [(9.0, {2: 1 / 3, 3: 1 / 3, 9: 1 / 3}), (np.inf, {2: 1 / 3, 3: 1 / 3, 4: 1 / 3})]:
        log_time, event = map(np.asarray, run(np.log(life), np.arange(10_000), *parents))
        for half, masses in zip(
            np.split(np.exp(log_time).round(), 2), [expected, {1: 0.2, 5: 0.8}], strict=True
        ):
            values, counts = np.unique(half, return_counts=True)
            assert dict(zip(values, counts / half.size, strict=True)) == pytest.approx(masses, abs=0.012)
        np.testing.assert_array_equal(event, log_time > np.log(8))


@pytest.mark.parametrize(
    "scheme",
    [
        js.censoring.none(),
        js.censoring.random(0.3),
        js.censoring.random(CURED),
        js.censoring.type1(share=0.2),
        js.censoring.type2(5),
        js.censoring.progressive([9, 9]),
        js.censoring.hybrid(1.0, 5, stop="last"),
    ],
)
def test_a_cured_share_is_refused_where_times_could_be_infinite(scheme):
    with pytest.raises(js.DataError, match=r"cured share of 0\.3 .*type1"):
        draw(scheme, CURED)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: js.censoring.random(25), "0.25 for 25%"),
        (lambda: js.censoring.random(np.nan), "between 0 and 1"),
        (lambda: js.censoring.random("0.2"), "between 0 and 1"),
        (lambda: js.censoring.type1(), "either a time or share"),
        (lambda: js.censoring.type1(-1), "positive"),
        (lambda: js.censoring.type2(0.25), "whole number"),
        (lambda: js.censoring.type2(3, share=0.1), "either"),
        (lambda: js.censoring.progressive([]), "empty"),
        (lambda: js.censoring.progressive([1, -1]), "whole number"),
        (lambda: js.censoring.hybrid(1, 2, stop="latest"), "Did you mean 'last'"),
        (lambda: draw(js.censoring.type2(21)), "n = 20 cannot give"),
        (lambda: draw(js.censoring.type2(share=0.99)), "0 failures"),
        (lambda: draw(js.censoring.progressive([2, 0, 0])), r"progressive\(2, 0\*2\).*needs n = 5"),
    ],
)
def test_bad_schemes_are_refused(make, message):
    with pytest.raises(js.DataError, match=message):
        make()
