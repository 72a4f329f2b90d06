"""A new law, from its formula to a paper's tables: properties, fits, a test and a Monte Carlo study."""

import argparse
from pathlib import Path

import jaxsurv as js

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--out", type=Path, default=Path("out/new_law"), metavar="DIR")
parser.add_argument("--quick", action="store_true", help="one small size, few replicates")
options = parser.parse_args()
options.out.mkdir(parents=True, exist_ok=True)

# This is all that has to be written: no density, no score, no starting values.
power_lindley = js.formula(
    survival="(1 + theta*u/(1 + theta))*exp(-theta*u)",
    where={"u": "t^alpha"},
    name="power_lindley",
    theta=js.positive,
    alpha=js.positive,
)

fit = js.fit(power_lindley, js.datasets.load("aluminium_cells"))
test = js.goodness_of_fit(fit, js.HazardChiSquare(cells=4))
ranking = js.compare([fit, "weibull", "exponential"], test=None)
print(fit, test, ranking[["model", "loglik", "aic", "delta"]], sep="\n\n", end="\n\n")

law = fit.distribution
print(
    f"Mean {law.mean():.4g}, skewness {law.skewness():.4g}, residual life at 1 {law.residual_life(1):.4g}\n"
)

sizes, replicates = ([20], 200) if options.quick else ([20, 50, 150], 10_000)
study = js.simulate(law, sizes, replicates, js.censoring.random(0.15), tests=[js.HazardChiSquare(cells=4)])
print(study)

for name, result in {"fit": fit, "ranking": ranking, "study": study}.items():
    js.export(result, options.out / f"{name}.tex")
js.write_report([fit, test], options.out / "fit.html")
js.write_report(study, options.out / "study.html")
print(f"\nLaTeX tables and HTML reports are in {options.out}")
