"""Fit the reference fits, the hard cases and the sweep on each route, and compare them case by case.

    python -m validation.routes [--samples 40] [--laws weibull bxw] [--against FOLDER]

FOLDER is another checkout of jaxsurv, which then fits every case whose law it knows.
"""

import argparse
import math
import os
import sys
import warnings
from collections import Counter
from unittest import mock

from benchmarks._checkouts import checkout, process
from validation._misses import Misses

TOLERANCE = 1e-5
KNOWN = {"quick: mixture(weibull, weibull), mle, sample 15": 0.204}
"""The gap in log-likelihood. One start finds a narrow peak on two close failures, or not, as it rounds."""


def cases(samples):
    """(label, law, method, the arguments of a Sample)."""
    from tests.reference import HARD_CASES, VALUES, load
    from validation.fit_sweep import LAWS, seeded

    def columns(sample):
        return {"time": sample.time, "event": sample.event}

    rows = {(row["model"], "mle", row["dataset"]) for row in VALUES["fits"]}
    rows |= {(row["model"], row["method"], row["dataset"]) for row in VALUES["estimators"]}
    for law, method, name in sorted(rows):
        yield name, law, method, columns(load(name))
    for case in HARD_CASES:
        given = {key: case[key] for key in ("time", "event", "lower", "upper", "weights") if key in case}
        yield case["name"], case["model"], "mle", given
    for law in LAWS:
        for index in range(samples):
            yield f"sample {index}", law, "mle", columns(seeded(law, index)[1])


def never_compile():
    """No setting does this, since a long search is sooner compiled."""
    from jaxsurv.numerics import _compile

    mock.patch.multiple(_compile, _SECONDS_TO_COMPILE=math.inf, _CALLS_THAT_SLOW_A_JOB=math.inf).start()


def outcome(law, method, given):
    """The status, with the log-likelihood of a fit. None if this checkout lacks the law."""
    import jaxsurv as js

    warnings.simplefilter("ignore", js.JaxsurvWarning)
    try:
        model = js.models.get(law)
    except js.DataError:
        return None
    try:
        if "upper" in given:
            upper = [math.inf if end is None else end for end in given["upper"]]
            sample = js.Sample.intervals(given["lower"], upper, weights=given["weights"])
        else:
            sample = js.Sample(**given)
        fit = js.fit(model, sample, method=method)
    except (js.DataError, js.FitError) as error:
        return getattr(error, "status", "invalid_data"), None
    return fit.status, fit.loglik


def gap(one, other):
    """The difference in log-likelihood. It is infinite between two statuses."""
    if one[0] != other[0]:
        return math.inf
    return 0.0 if one[1] == other[1] else abs(one[1] - other[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=40, help="for each law of the sweep")
    parser.add_argument("--laws", nargs="+", help="the default is all")
    parser.add_argument("--against", metavar="FOLDER", type=checkout)
    options = parser.parse_args()
    os.environ.pop("JAXSURV_TUNING", None)
    routes = {"compiled": process(tuning="cpu"), "quick": process()}
    routes["quick"].submit(never_compile).result()
    if options.against:
        routes["other"] = process(options.against)
    jobs = [
        (
            f"{case[0]}, {case[1]}, {label}",
            {name: pool.submit(outcome, *case) for name, pool in routes.items()},
        )
        for label, *case in cases(options.samples)
        if not options.laws or case[0] in options.laws
    ]
    misses = Misses(KNOWN, lambda found, was: found <= was)
    counts = {name: Counter() for name in list(routes)[1:]}
    for label, futures in jobs:
        compiled = futures["compiled"].result()
        for name, count in counts.items():
            if (found := futures[name].result()) is not None:
                size = gap(found, compiled)
                count[same := misses.record(f"{name}: {label}", size, size <= TOLERANCE)] += 1
                if not same:
                    print(f"  {label}: compiled {compiled}, {name} {found}", flush=True)
    for name, count in counts.items():
        print(f"{name}: {count[True]} as on the compiled route, {count[False]} not")
    return misses.report()


if __name__ == "__main__":
    sys.exit(main())
