"""With the parameters drawn from the prior, 95% credible intervals must cover them 94 to 96% of the time.

    python -m validation.bayes [REPLICATES]

NumPy draws the parameters and the samples: 30 units, censored at the 24th failure. The posteriors are those
of a study, with its fallback. At 10,000 replicates a coverage has a standard error of 0.22%.
"""

import sys

import jax
import numpy as np

import jaxsurv as js
from jaxsurv.estimation._bayes.estimator import Believer, in_block
from jaxsurv.estimation._bayes.targets import targets_of
from jaxsurv.estimation._data import Data
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._local.problem import take
from jaxsurv.estimation._terms import Terms
from jaxsurv.estimation._uncertainty.gauges import Gauge
from jaxsurv.models._model import law_of
from jaxsurv.numerics._precision import in_float64

N, FAILURES, PRIOR_SHAPE = 30, 24, 4
CENTRES = {"weibull": (1.5, 2.0), "exponentiated(weibull)": (1.5, 2.0, 2.0)}


@in_float64
def coverage(name, replicates):
    """By target (the parameters, then S(1)) and kind (equal-tailed, HPD); and the share of fallbacks."""
    model, centre, generator = js.models.get(name), np.array(CENTRES[name]), np.random.default_rng(0)
    theta = generator.gamma(PRIOR_SHAPE, centre / PRIOR_SHAPE, (replicates, centre.size))
    shape, scale, alpha = *theta.T[:2, :, None], theta[:, 2:] if centre.size > 2 else 1.0
    shares = np.sort(generator.random((replicates, N)), axis=1)[:, np.minimum(np.arange(N), FAILURES - 1)]
    log_time = np.log(scale) + np.log(-np.log1p(-(shares ** (1 / alpha)))) / shape
    truth = np.hstack([theta, 1 - (-np.expm1(-(scale**-shape))) ** alpha])[:, :, None]

    priors = [js.priors.gamma(PRIOR_SHAPE, PRIOR_SHAPE / mean) for mean in centre]
    bayes, terms = js.Bayes(dict(zip(model.parameters, priors, strict=True))), Terms(Plain(law_of(model)))
    gauge, points, _ = Gauge.of_quantity(js.quantities.survival(1), terms, centre, None)
    believer = Believer.of(bayes, terms, None, targets_of(["S(1)"], gauge, points), True)
    data = Data.of_units(log_time, np.tile(np.arange(N) < FAILURES, (replicates, 1)), None, replicates)
    found = in_block(*believer.for_blocks([(gauge, points)], 0.95), data, np.ones(replicates, bool))
    _, limits, trouble = believer.settled(
        *jax.device_get(found), Data.of(take(data.rows, np.s_[:, :N])), 0.95
    )
    return np.mean((limits[..., 0] <= truth) & (truth <= limits[..., 1]), axis=0), np.mean(trouble > 0)


def main(replicates=10_000):
    missed = False
    print("| law | target | equal-tailed | HPD | fallback |")
    for name in CENTRES:
        shares, fallback = coverage(name, replicates)
        for target, (equal, hpd) in zip([*js.models.get(name).parameters, "S(1)"], shares, strict=True):
            print(f"| {name} | {target} | {equal:.1%} | {hpd:.1%} | {fallback:.1%} |", flush=True)
        missed |= bool(np.abs(shares - 0.95).max() > 0.01)
    return missed


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
