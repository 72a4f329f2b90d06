"""Posteriors that give a plausible but wrong number to a sampler that does not look at their tails."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

import jaxsurv as js
from jaxsurv._errors import collected_warnings

priors, losses, q = js.priors, js.losses, js.quantities
VAGUE, RECIPROCAL = priors.gamma(0.001, 0.001), priors.reciprocal()


def posterior(law, sample, prior):
    return js.bayes(law, sample, dict.fromkeys(js.models.get(law).parameters, prior))


def weibull_times(n, seed=0):
    return np.sort(2 * np.random.default_rng(seed).weibull(1.5, n))


def stopped(n, failures):
    return js.Sample(np.minimum(time := weibull_times(n), time[failures - 1]), np.arange(n) < failures)


def exists(post, loss):
    with collected_warnings():
        found = post.estimate(loss)
    return not math.isnan(found["scale"] if isinstance(found, dict) else found)


def moments(log_density, *axes):
    """Means and sds of the exponentials of the coordinates, and the log of the mass, on a grid."""
    x = np.meshgrid(*axes, indexing="ij", sparse=True)
    with np.errstate(all="ignore"):
        logs = np.nan_to_num(log_density(*x), nan=-np.inf) + sum(
            np.log(np.gradient(axis)).reshape(own.shape) for axis, own in zip(axes, x, strict=True)
        )
    weight = np.exp(logs - (total := special.logsumexp(logs)))
    mean, square = (np.array([np.sum(weight * np.exp(power * own)) for own in x]) for power in (1, 2))
    return mean, np.sqrt(square - mean**2), total


def vague(*x):
    return sum(stats.loggamma.logpdf(own + math.log(0.001), 0.001) for own in x)


@pytest.mark.parametrize("copies", [1, 5, 100, 10**5])
def test_under_the_reciprocal_prior_the_weibull_scale_has_no_moments_at_any_n(copies):
    post = posterior("weibull", js.Sample(weibull_times(30), weights=np.full(30, copies)), RECIPROCAL)
    assert np.isnan([post.mean["scale"], post.sd["scale"], post.log_evidence]).all()
    assert not any(
        exists(post, loss) for loss in (losses.entropy(0.5), losses.entropy(-0.5), losses.linex(-0.1))
    )
    assert (
        exists(post, losses.linex(0.1)) and np.isfinite([post.mean["shape"], *post.interval()["scale"]]).all()
    )
    assert "Report its median and an interval" in post.notes[0]


@pytest.mark.parametrize("law", ["weibull", "loglogistic"])
@pytest.mark.parametrize(("shape", "rate"), [(0.001, 0.001), (3, 1.5)])
def test_the_gamma_prior_of_a_scale_decides_which_estimates_exist(law, shape, rate):
    post = posterior(law, weibull_times(30), priors.gamma(shape, rate))
    assert exists(post, losses.linex(-0.5 * rate)) and not exists(post, losses.linex(-2 * rate))
    assert exists(post, losses.entropy(0.5 * shape)) and not exists(post, losses.entropy(shape + 0.25))


def test_quantities_with_no_expectation():
    """As the shape goes to 0, Q(0.9) and the mean grow as exp(c / shape). For the hazard at the end of the
    test, exp(c h) beats the likelihood at a large shape, beside the curve of its maxima."""
    post = posterior(
        "weibull", js.Sample(np.minimum(time := weibull_times(30), 1), time < 1), priors.gamma(3, 2)
    )
    found = post.of([q.quantile([0.5, 0.9]), q.mean()])
    assert np.isnan(found.mean).tolist() == [False, True, True] and np.isfinite(found.interval()).all()
    assert exists(post.of(q.hazard(0.5)), losses.linex(-0.5))
    assert not exists(post.of(q.hazard(1)), losses.linex(-0.5))


def test_a_mean_that_the_cut_off_of_a_vague_prior_shapes():
    sample = stopped(10, 5)
    with pytest.warns(js.JaxsurvWarning, match="A far tail decides the posterior mean or sd of scale"):
        post = posterior("weibull", sample, VAGUE)

    def density(k, s):
        z = np.exp(k)[..., None] * (np.log(sample.time) - s[..., None])
        return np.sum(sample.event * (k[..., None] + z) - np.exp(z), axis=-1) + vague(k, s)

    mean, sd, _ = moments(density, np.linspace(-7, 3, 500), np.linspace(-10, 12, 900))
    assert np.abs(([*post.mean.values()] - mean) / sd).max() < 0.02
    assert [*post.sd.values()] == pytest.approx(sd, rel=0.05)


@pytest.mark.parametrize(
    ("law", "sample"),
    [
        ("weibull", stopped(10, 1)),
        ("weibull", js.Sample([1.0, 2.0], [0, 0])),
        ("weibull", [2.0, 2.0, 2.0]),
        ("exponentiated(weibull)", weibull_times(30)),
        ("exponentiated(weibull)", weibull_times(100)),
    ],
)
def test_an_improper_posterior_is_refused(law, sample):
    with pytest.raises(js.FitError, match="improper"):
        posterior(law, sample, RECIPROCAL)


def test_propriety_that_is_not_proved_is_a_warning():
    rounded = js.Sample.intervals(lower := np.floor(weibull_times(30)), lower + 1)
    with pytest.warns(js.JaxsurvWarning, match="could not be shown to be proper"):
        posterior("weibull", rounded, RECIPROCAL)
    with pytest.warns(js.JaxsurvWarning, match="The prior seems improper"):
        assert math.isnan(js.bayes("exponential", [1, 2, 3], lambda rate: 0 * rate).log_evidence)


def test_mass_that_runs_off_along_a_ridge_is_refused():
    law = js.models.get("kumaraswamy(weibull)")
    with pytest.raises(js.FitError, match="cannot be computed"):
        posterior(law, law(shape=1.5, scale=2, a=2, b=1.5).rvs(50, seed=1), VAGUE)


def test_uneven_weights_start_the_fallback():
    time = weibull_times(30, seed=2)
    post = posterior("exponentiated(weibull)", time, priors.gamma(0.5, 0.05))

    def density(k, s, a):
        total = sum(0.5 * own - 0.05 * np.exp(own) for own in (k, s, a))
        for t in time:
            z = np.exp(k) * (math.log(t) - s)
            total = (
                total
                + k
                + a
                + z
                - np.exp(z)
                + np.expm1(a) * np.where(z < -30, z, np.log(-np.expm1(-np.exp(z))))
            )
        return total

    mean, sd, _ = moments(
        density,
        np.linspace(-3, 6, 90),
        np.sinh(np.linspace(-4.2, 2.6, 220)) / 3 + 1.5,
        np.linspace(-7, 6, 130),
    )
    assert any("adaptive mixture" in note for note in post.notes)
    assert np.abs(([*post.mean.values()] - mean) / sd).max() < 0.02


def test_mass_piled_on_a_bound():
    sample = js.datasets.load("aluminium_cells")
    post = posterior("gompertz", sample, VAGUE)

    def density(b, r):
        shape = np.exp(b)[..., None]
        hazards = np.exp(r)[..., None] * sample.time * special.exprel(shape * sample.time)
        priors = 0.001 * (b + r + 2 * math.log(0.001) - np.exp(b) - np.exp(r)) - 2 * math.lgamma(0.001)
        return np.sum(sample.event * (r[..., None] + shape * sample.time) - hazards, axis=-1) + priors

    mean, sd, evidence = moments(density, np.sinh(np.linspace(-10.5, 1.5, 1200)), np.linspace(-8, 1.5, 200))
    assert np.abs(([*post.mean.values()] - mean) / sd).max() < 0.02
    assert post.log_evidence == pytest.approx(evidence, abs=0.02)
    assert post.interval(kind="hpd")["shape"][0] == 0


def test_a_mixture_with_two_modes():
    """Two lognormal parts for three groups: the middle one may join either. The reference is a grid."""
    logs = np.add.outer([-2.0, 0.0, 2.05], np.linspace(-0.2, 0.2, 8)).ravel()
    law = js.models.get("mixture(lognormal, lognormal)").fix(sigma=0.5, sigma_2=0.5, p=0.5)
    post = js.bayes(law, np.exp(logs), dict.fromkeys(law.parameters, priors.normal(0, 3)))
    first, second = np.meshgrid(*[np.linspace(-3.5, 3.5, 300)] * 2)
    parts = [stats.norm.logpdf(logs, mu[..., None], 0.5) for mu in (first, second)]
    weight = special.softmax(np.logaddexp(*parts).sum(axis=-1) - (first**2 + second**2) / 18)
    found = post.of(q.of(lambda mu, mu_2: jnp.array([jnp.minimum(mu, mu_2), jnp.maximum(mu, mu_2)])))
    for row, values in enumerate([np.minimum(first, second), np.maximum(first, second)]):
        mean = np.sum(weight * values)
        sd = math.sqrt(np.sum(weight * (values - mean) ** 2))
        assert sd > 0.3 and (found.mean[row], found.sd[row]) == pytest.approx((mean, sd), abs=0.02 * sd)
    assert any("several modes" in note for note in post.notes)


def test_the_parts_of_a_mixture_keep_their_order():
    """Both labellings are modes. Their groups lie so far apart that each has its own conjugate posterior."""
    early, late = np.linspace(0.1, 2, 12), 1e6 * np.linspace(0.5, 2, 8)
    law = js.models.get("mixture(exponential, exponential)")
    prior = dict(
        zip(law.parameters, [priors.gamma(1, 1), priors.gamma(1, 1), priors.beta(1, 1)], strict=True)
    )
    post = js.bayes(law, np.r_[early, late], prior)
    shapes, rates = np.array([13, 9]), 1 + np.array([early.sum(), late.sum()])
    assert [*post.mean.values()] == pytest.approx([*shapes / rates, 13 / 22], rel=0.004)
    one_labelling = np.sum(special.gammaln(shapes) - shapes * np.log(rates)) + special.betaln(13, 9)
    assert post.log_evidence == pytest.approx(one_labelling + math.log(2), abs=0.02)
