"""The wait for a first answer: whole processes, in units of `python -c "import jax, optax"`.

    python -m benchmarks.first_answer [ROUNDS]

Each figure is the best of its rounds. Every job starts with an empty cache, but for the one called warm.
"""

import compileall
import importlib.util
import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks._timing import seconds

FIT = "import jaxsurv as js; f = js.fit({}); print(f{})"
TYPED = "js.formula(cdf='1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)')"
STUDY = "js.models.bxw(theta=1.5, beta=0.7), 150, 10_000, js.censoring.random(0.25), tests=['hazard']"
POSTERIOR = (
    "import jaxsurv as js; g = js.priors.gamma(2, 1); "
    "print(js.bayes('weibull', 'aluminium_cells', {'shape': g, 'scale': g}))"
)
TESTED = "import jaxsurv as js; print(js.goodness_of_fit(js.fit('gamma', 'head_neck')))"
COMPARE = ["-m", "jaxsurv", "compare", "head_neck"]
WARM = "the same, warm"
JOBS = {
    "import": (["-c", "import jax, optax"], None),
    "a Weibull fit and its median": (
        ["-c", FIT.format("'weibull', 'head_neck'", ", f.quantile([0.5])")],
        1.6,
    ),
    "a typed law, declared and fitted": (["-c", FIT.format(f"{TYPED}, 'carbon_fibre'", "")], 2.0),
    "a Weibull posterior": (["-c", POSTERIOR], 3),
    "a generalized gamma fit": (["-c", FIT.format("'gengamma', 'tongue'", ".params")], 4),
    "a gamma fit and its test": (["-c", TESTED], 4),
    "five laws compared": ([*COMPARE, "--test", "none"], 4),
    "five laws, and a bootstrap test of the best": (COMPARE, 6),
    WARM: (COMPARE, 3),
    "a study of 10,000 samples": (["-c", f"import jaxsurv as js; js.simulate({STUDY})"], None),
}


def compile_the_package():
    """pip does this for a package that it installs, and so has done it for JAX."""
    compileall.compile_dir(importlib.util.find_spec("jaxsurv").submodule_search_locations[0], quiet=2)


def plain_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("JAX")}


def main(rounds=3):
    compile_the_package()
    plain = plain_environment()
    best = dict.fromkeys(JOBS, float("inf"))
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as root:
            for name, (words, _) in JOBS.items():
                if name != WARM:
                    cache = tempfile.mkdtemp(dir=root)
                options = {"env": plain | {"JAXSURV_CACHE_DIR": cache}, "check": True, "capture_output": True}
                best[name] = min(
                    best[name], seconds(partial(subprocess.run, [sys.executable, *words], **options))
                )
    print("| job | seconds | over the import | target |")
    ratios = {name: taken / best["import"] for name, taken in best.items()}
    for name, (_, target) in JOBS.items():
        print(f"| {name} | {best[name]:.1f} | {ratios[name]:.2f} | {target or ''} |")
    return any(target and ratios[name] > target for name, (_, target) in JOBS.items())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
