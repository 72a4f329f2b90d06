"""The wait for a manuscript: `jaxsurv explore` with its defaults and no cache, in imports of JAX.

    python -m benchmarks.explore [ROUNDS]

Each figure is the best of its rounds. The unit is that of `first_answer`, timed around each job.
"""

import subprocess
import sys
import tempfile
from functools import partial

from benchmarks._timing import seconds
from benchmarks.first_answer import JOBS, compile_the_package, plain_environment

LAWS = {
    "Nadarajah-Haghighi": ("1 - exp(1 - (1 + lam*t)^alpha)", 30),
    "exponentiated Weibull": ("(1 - exp(-(t/sigma)^k))^theta", 60),
}


def timed(words):
    with tempfile.TemporaryDirectory() as folder:
        options = {"env": plain_environment(), "cwd": folder, "check": True, "capture_output": True}
        return seconds(partial(subprocess.run, [sys.executable, *words], **options))


def main(rounds=1):
    compile_the_package()
    imports, best = [], dict.fromkeys(LAWS, float("inf"))
    for _ in range(rounds):
        for name, (cdf, _) in LAWS.items():
            imports.append(timed(JOBS["import"][0]))
            command = ["explore", "--cdf", cdf, "--data", "vinyl_chloride", "--latex", "paper", "--no-cache"]
            best[name] = min(best[name], timed(["-m", "jaxsurv", *command]))
            imports.append(timed(JOBS["import"][0]))
    print(f"The import takes {min(imports):.2f} s.\n\n| law | seconds | over the import | target |")
    ratios = {name: taken / min(imports) for name, taken in best.items()}
    for name, (_, target) in LAWS.items():
        print(f"| {name} | {best[name]:.0f} | {ratios[name]:.1f} | {target} |")
    return any(ratios[name] > target for name, (_, target) in LAWS.items())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
