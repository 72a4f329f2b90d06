"""One small sample, fitted again and again: first on the quick route, and then compiled.

    python -m benchmarks.repeated_fit

JAX says which fits compiled something. The repeats before the first of those, and the last ten, give medians.
"""

from functools import partial

import jax
import numpy as np

import jaxsurv as js
from benchmarks._timing import seconds

REPEATS = 40
LAWS = {
    "weibull": "weibull",
    "gamma": "gamma",
    "tgle": "tgle",
    "typed": js.formula(cdf="1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)"),
}


def main():
    sample, events = js.datasets.load("carbon_fibre"), []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))

    def timed(law):
        events.clear()
        taken = seconds(partial(js.fit, law, sample))
        return taken, any(event.endswith("backend_compile_duration") for event in events)

    print(
        "| law | first fit, s | quick repeats | each, ms | the fit that compiles, s | each after that, ms |"
    )
    for name, law in LAWS.items():
        times, compiled = map(np.array, zip(*(timed(law) for _ in range(REPEATS)), strict=True))
        turn = np.flatnonzero(np.append(compiled, True))[0]
        quick = f"{np.median(times[1:turn]) * 1e3:.0f}" if turn > 1 else ""
        wait = f"{times[turn]:.1f}" if turn < REPEATS else ""
        later = np.median(times[-10:]) * 1e3
        print(
            f"| {name} | {times[0]:.2f} | {max(turn - 1, 0)} | {quick} | {wait} | {later:.0f} |", flush=True
        )


if __name__ == "__main__":
    main()
