"""The main jobs, for `test_mock_gpu.py`. As a script it runs them on the mock and prints what they gave."""

import json
import os
import sys
import warnings
from contextlib import nullcontext
from unittest import mock

import jax
import numpy as np

import jaxsurv as js
from benchmarks import _mock_gpu

TIMES = np.random.default_rng(0).exponential(size=(40, 20))
DESIGN = {"arm": np.arange(20) % 2}


def fit(_):
    return list(js.fit("exponential", TIMES[0]).params.values())


def verify(_):
    checks = js.verify(
        "exponential", {"hazard": "rate", "cdf": lambda t, rate: jax.numpy.exp(-rate * t)}
    ).checks
    return [check.verdict == "right" for check in checks]


def study(device):
    @js.model(rate=js.interval(1.0, 2.6, closed="neither"))
    def capped(t, rate):
        """Some samples have no maximum."""
        return -rate * t

    found = js.simulate(capped(rate=2.0), 30, 128, js.censoring.random(0.25), device=device, block_size=64)
    return found.draws["rate"].tolist()


def batch(device):
    return js.fit_many("exponential", TIMES, start={"rate": 1.0}, device=device).params["rate"].tolist()


def bootstrap(device):
    found = js.goodness_of_fit(js.fit("exponential", TIMES[0]), "ks", bootstrap=40, device=device)
    return found.null_statistics.tolist()


def regression(device):
    truth = js.regression_truth("exponential", "arm", DESIGN, params={"rate": 1.0}, coef={"arm": 0.5})
    return js.simulate(truth, 20, 40, device=device).draws["loglik"].tolist()


def likelihood_ratio(device):
    null, full = (js.fit(law, TIMES[0]) for law in ("exponential", "weibull"))
    with jax.default_device(device) if device else nullcontext():
        return js.likelihood_ratio_test(null, full, bootstrap=40).null_statistics.tolist()


LARGE = study, batch, bootstrap, regression, likelihood_ratio
"""Small as they are, these go to a device that is named."""


def with_doubts(program):
    """However well a block settles its own replicates, this one leaves every ninth to the host."""
    from jaxsurv.estimation._block import UNSETTLED

    def run(*arguments):
        found = jax.tree.map(np.array, program(*arguments))
        for fits in found.estimates:
            fits.status[::9], fits.theta[::9] = UNSETTLED, -1.0
        return found

    return run


def main(backends):
    _mock_gpu.install(cpu=backends == "beside")
    from jaxsurv.numerics import _devices
    from jaxsurv.simulation import _scenario

    # With one slot, a block that waited for a second would hang at once.
    _devices.IN_FLIGHT = 1
    _scenario.as_one_program = with_doubts(_scenario.as_one_program)
    warnings.simplefilter("ignore", js.JaxsurvWarning)
    report = {}

    def note(label, job, device=None):
        _mock_gpu.compiled.clear()
        values = job(device)
        on_the_card = [name for platform, name in _mock_gpu.compiled if platform == "gpu"]
        report[f"{label} {job.__name__}"] = {"values": values, "compiled_for_the_card": on_the_card}

    for job in (fit, verify, *LARGE):
        note("small", job)
    for job in LARGE:
        note("large", job, "gpu")
    with mock.patch.dict(os.environ, JAXSURV_TUNING="cpu"):
        note("tuned", fit)
    print(json.dumps(report))


if __name__ == "__main__":
    main(sys.argv[1])
