"""Time a study of Bayes estimators beside a NumPy random walk of 10,000 steps, on one core.

    python -m benchmarks.bayes

Samples have n = 30, and each prior is a gamma of shape 3 with its mean at the truth. The study gives three
losses and both intervals, and checks that each estimate exists. Its time leaves out compilation. The walk
has a log posterior written by hand, starts at the posterior mean, and is given the best proposal for free.

Errors are in posterior standard deviations, against a dense grid: the median, over the first samples, of the
worst among the parameters.
"""

# ruff: noqa: E402
import functools
import sys

from benchmarks._timing import best_times, pin

pin(1)

import numpy as np

import jaxsurv as js
from jaxsurv.numerics._precision import in_float64
from jaxsurv.simulation._grid import plan

N, STEPS, CHECKED, ROUNDS = 30, 10_000, 9, 3
LOSSES = js.losses.squared(), js.losses.linex(0.5), js.losses.entropy(0.5)
# The truth, the failures, the replicates, the nodes of each axis of the grid, and the target.
CASES = {
    "weibull": ((1.5, 2.0), 24, 4096, 301, 100),
    "exponentiated(weibull)": ((1.5, 2.0, 2.0), 30, 512, 101, 25),
}


def log_posterior(log_time, failures, rates):
    """Of the logs of the parameters, along the first axis. With three, the sample is complete."""
    total = log_time[:failures].sum()

    def at(x):
        theta = np.exp(x)
        hazards = np.exp(theta[0] * (log_time - x[1]))
        value = (
            failures * (x[0] - theta[0] * x[1]) + theta[0] * total - hazards.sum(axis=-1, keepdims=x.ndim > 1)
        )
        if len(x) > 2:
            value += failures * x[2] + (theta[2] - 1) * np.log(-np.expm1(-hazards)).sum(
                axis=-1, keepdims=x.ndim > 1
            )
        return value + (3 * x.T - rates * theta.T).T.sum(axis=0)

    return at


@np.errstate(all="ignore")
def by_grid(density, centre, nodes):
    """The mean and the limits of each parameter, their sds, and the mean and covariance of their logs."""
    mean, sd = np.log(centre), np.full(len(centre), 0.5)
    for _ in range(2):
        axes = mean[:, None] + sd[:, None] * np.linspace(-7, 7, nodes)
        x = np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))
        logs = np.concatenate([density(part[..., None])[:, 0] for part in np.array_split(x, 256, axis=1)])
        logs[~np.isfinite(logs)] = -np.inf
        weight = np.exp(logs - logs.max())
        weight /= weight.sum()
        mean, cov = x @ weight, np.cov(x, aweights=weight, ddof=0)
        sd = np.sqrt(np.diag(cov))
    rows = []
    for index, axis in enumerate(axes):
        mass = np.moveaxis(weight.reshape([nodes] * len(axes)), index, 0).reshape(nodes, -1).sum(axis=1)
        below = np.cumsum(mass) - mass / 2 - np.gradient(mass) / 12
        rows.append([mass @ np.exp(axis), *np.exp(np.interp([0.025, 0.975], below, axis))])
    return np.array(rows), np.sqrt(np.diag(np.cov(np.exp(x), aweights=weight, ddof=0))), mean, cov


def random_walk(density, x, cov, seed=0):
    generator = np.random.default_rng(seed)
    steps = generator.multivariate_normal(0 * x, 2.38**2 / len(x) * cov, STEPS)
    height, chain = density(x), np.empty((STEPS, len(x)))
    for turn, (step, threshold) in enumerate(zip(steps, -generator.exponential(size=STEPS), strict=True)):
        if (new := density(trial := x + step)) - height > threshold:
            x, height = trial, new
        chain[turn] = x
    return np.vstack([np.exp(chain).mean(axis=0), np.quantile(np.exp(chain), [0.025, 0.975], axis=0)]).T


@in_float64
def compared(name, centre, failures, replicates, nodes):
    model, rates, scheme = js.models.get(name), 3 / np.array(centre), js.censoring.type2(failures)
    law, priors = (
        model(**dict(zip(model.parameters, centre, strict=True))),
        (js.priors.gamma(3, rate) for rate in rates),
    )
    bayes = js.Bayes(dict(zip(model.parameters, priors, strict=True)), LOSSES)
    study = functools.partial(js.simulate, law, N, replicates, scheme, methods=bayes, threads=1)
    draws = study().draws.query("method == 'bayes squared'")
    ours = np.stack(
        [draws[[key, f"{key}_equal_lower", f"{key}_equal_upper"]] for key in model.parameters], axis=1
    )
    samples = plan(law, N, scheme, None, "mle", (), None, None, 0)[0].scenario.samples(0, CHECKED)[0]
    errors = []
    for index in range(CHECKED):
        density = log_posterior(np.asarray(samples.rows.log_time)[index, :N], failures, rates)
        exact, sd, *around = by_grid(density, centre, nodes)
        gaps = np.abs([ours[index], random_walk(density, *around, index)] - exact) / sd[:, None]
        errors.append([gaps[..., 0].max(axis=1), gaps[..., 1:].max(axis=(1, 2))])
    best = best_times(
        {"study": study, "walk": lambda: [random_walk(density, *around) for _ in range(4)]}, ROUNDS
    )
    return replicates / best["study"], 4 / best["walk"], np.median(errors, axis=0)


def main():
    missed = False
    print(
        "| law | posteriors a second | the walk's | ratio | target | error of a mean, a limit | the walk's |"
    )
    for name, (*case, target) in CASES.items():
        ours, theirs, errors = compared(name, *case)
        both = " | ".join(f"{mean:.4f}, {limit:.3f}" for mean, limit in errors.T)
        print(f"| {name} | {ours:.0f} | {theirs:.1f} | {ours / theirs:.0f} | {target} | {both} |", flush=True)
        missed |= ours / theirs < 0.9 * target or bool(np.any(errors[:, 0] > errors[:, 1]))
    return missed


if __name__ == "__main__":
    sys.exit(main())
