"""The coverage of 95% r* limits for groups, competing causes and a step-stress test, with 30 units.

    python -m validation.parts [--samples 10000]

Each model is studied with complete samples, and with a fifth of its units withdrawn progressively. The limits
of every parameter and of one quantity must cover 93.5 to 96.5%.
"""

import argparse
import warnings

import jaxsurv as js
from validation._misses import Misses
from validation._rates import print_header, print_row

q = js.quantities
CASES = {
    "groups": (
        js.models.groups({"x": "weibull", "y": "weibull"}, "shape")(shape=2, scale_x=3, scale_y=2),
        15,
        q.exceeds("x", "y"),
    ),
    "competing": (
        js.models.competing({1: "weibull", 2: "weibull"})(shape_1=1.5, scale_1=2, shape_2=1, scale_2=2.5),
        30,
        q.incidence(1, 1),
    ),
    "step stress": (
        js.generators.step_stress("weibull", 5)(shape=2, scale=7, factor2=2),
        30,
        q.quantile(0.1),
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--samples", type=int, default=10_000)
    samples, misses = parser.parse_args().samples, Misses({}, None)
    warnings.simplefilter("ignore", js.JaxsurvWarning)
    print_header("model", "censoring", "r*", "Wald", "fell back", "left out")
    for name, (law, n, quantity) in CASES.items():
        plan = js.censoring.progressive([1] * (n // 5) + [0] * (3 * n // 5))
        for label, scheme in ("none", None), ("progressive", plan):
            study = js.simulate(law, n, samples, scheme, quantities=quantity, interval=["rstar", "wald"])
            rstar, wald = (table for _, table in study.intervals.groupby("interval"))
            for target, share in zip(rstar["parameter"], 100 * rstar["coverage"], strict=True):
                misses.record(f"{name}, {label}, {target}", share, 93.5 <= share <= 96.5)
            ranges = (
                f"{100 * t['coverage'].min():.1f}-{100 * t['coverage'].max():.1f}" for t in (rstar, wald)
            )
            counts = rstar["fell_back"].max(), samples - rstar["used"].min()
            print_row(name, label, *ranges, *(f"{100 * count / samples:.1f}" for count in counts))
    return misses.report()


if __name__ == "__main__":
    raise SystemExit(main())
