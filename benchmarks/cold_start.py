"""Time the command line from a new process, against importing JAX and optax alone.

    python -m benchmarks.cold_start [RUNS]

The first fit compiles into an empty cache of its own. The commands then take turns, and medians are compared.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

FLOOR = 'python -c "import jax, optax"'
FIT = "jaxsurv fit head_neck --model weibull"
COMMANDS = {
    FLOOR: ["-c", "import jax, optax"],
    FIT: ["-m", *FIT.split()],
    "jaxsurv --help": ["-m", "jaxsurv", "--help"],
}


def seconds(arguments, environment):
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main(runs=7):
    plain = {
        name: value for name, value in os.environ.items() if not (name.startswith("JAX") and "CACHE" in name)
    }
    with tempfile.TemporaryDirectory() as cache:
        environment = plain | {"JAXSURV_CACHE_DIR": cache}
        first = seconds(COMMANDS[FIT], environment)
        rounds = [
            {name: seconds(words, environment) for name, words in COMMANDS.items()} for _ in range(runs)
        ]
    medians = {name: statistics.median(times[name] for times in rounds) for name in COMMANDS}
    for name, taken in {f"{FIT}, empty cache": first, **medians}.items():
        print(f"{name:<52}{taken:7.2f} s")
    print(f"repeated fit over the import: {medians[FIT] / medians[FLOOR]:.2f} (target: at most 3)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
