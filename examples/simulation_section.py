"""The simulation section of a paper on a new law under adaptive censoring, as two LaTeX tables.

python examples/simulation_section.py [--quick] [--out FOLDER]
"""

import argparse
from pathlib import Path

import jaxsurv as js

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--quick", action="store_true", help="a few replicates, to try it out")
parser.add_argument("--out", type=Path, default=Path("out/simulation_section"))
options = parser.parse_args()

law = js.formula(cdf="(1 - exp(-(t/s)^k))^a", name="exponentiated Weibull")
plans = []
for failures, removed in ((20, 10), (40, 20)):  # n = 30 and 60
    first, spread = [removed] + [0] * (failures - 1), [1] * removed + [0] * (failures - removed)
    plans += [js.censoring.adaptive(removals, time=1.2) for removals in (first, spread, first[::-1])]

study = js.simulate(
    law(s=1.0, k=1.5, a=1.2),
    censoring=plans,
    replicates=4 if options.quick else 1000,
    model=law.restrict(k=(0.1, 20), a=(0.02, 50)),  # Without bounds many such samples have no maximum.
    methods=["mle", "spacings"],
    quantities=[js.quantities.survival(0.5), js.quantities.hazard(0.5)],
    interval=["wald", "boot-p", "boot-t"],
    bootstrap=39 if options.quick else 199,
)
options.out.mkdir(parents=True, exist_ok=True)
for table in ("by_estimator", "by_interval"):
    js.export(study, options.out / f"{table}.tex", table=table, digits=3)
    print(js.export(study, table=table, digits=3))
