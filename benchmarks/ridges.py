"""Studies of laws whose small samples often have no maximum, beside the loop that an author would write.

    python -m benchmarks.ridges

The loop is SciPy's L-BFGS-B from the truth, with numerical gradients. It returns wherever it stops. Both run
on one core, in turns. The target is 30 times SciPy, or 15 with four parameters. Needs Linux.
"""

import sys
import warnings

from benchmarks._timing import best_times, pin

REPLICATES, SCIPY_SAMPLES, ROUNDS = 2000, 100, 4
MOST_UNDECIDED, MOST_LOWER = 0.02, 0.01


def with_scipy(case, samples):
    import numpy as np
    from scipy import optimize

    def loss(x, time):
        value = -case.log_pdf(time, *np.exp(x)).sum()
        return value if np.isfinite(value) else 1e10

    with np.errstate(all="ignore"):
        return np.array([-optimize.minimize(loss, case.start, (t,), method="L-BFGS-B").fun for t in samples])


def meets_its_targets(case):
    import jaxsurv as js

    model = js.formula(cdf=case.cdf)
    law = model(**case.truth)
    samples = law.rvs((SCIPY_SAMPLES, case.n), seed=0)
    jobs = {"ours": lambda: js.simulate(law, case.n, REPLICATES), "scipy": lambda: with_scipy(case, samples)}
    outcomes, theirs = jobs["ours"]().outcomes.iloc[0], jobs["scipy"]()
    times = best_times(jobs, ROUNDS)
    rate = REPLICATES / times["ours"]
    ratio = rate * times["scipy"] / SCIPY_SAMPLES
    ran_away, undecided = (outcomes[name] / REPLICATES for name in ("no_finite_maximum", "not_converged"))
    lower = (js.fit_many(model, samples, start=case.truth).loglik < theirs - 1e-3).mean()
    size = len(case.truth)
    cells = (
        case.name,
        size,
        case.n,
        f"{rate:,.0f}",
        f"{ratio:.0f}",
        f"{ran_away:.3f}",
        f"{undecided:.4f}",
        lower,
    )
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return ratio >= 0.9 * (30 if size <= 3 else 15) and undecided <= MOST_UNDECIDED and lower <= MOST_LOWER


def main():
    pin(1)
    from benchmarks._field import CASES

    warnings.filterwarnings("ignore", ".*fits failed")
    print("| law | parameters | n | replicates a second | over SciPy | ran away | undecided | SciPy higher |")
    return not all([meets_its_targets(case) for case in CASES])  # noqa: C419 (every law is measured)


if __name__ == "__main__":
    sys.exit(main())
