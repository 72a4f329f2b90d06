"""One small sample, fitted again and again, beside a process that compiles everything at once.

    python -m benchmarks.repeated_fit [--against FOLDER] [--laws weibull bxw] [--data head_neck]

FOLDER is another checkout of jaxsurv. The run then fails if the median repeat takes over twice as long as
there, or if the fits so far ever do. The default is this checkout with JAXSURV_TUNING=cpu. The two processes
take turns, and JAX says which fits compiled.
"""

import argparse
import contextlib
import functools
import sys
import warnings

import numpy as np

from benchmarks._checkouts import checkout, process
from benchmarks._timing import seconds

FITS, TARGET = 20, 2.0
TYPED = "1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)"
LAWS = ("weibull", "lognormal", "gamma", "gompertz", "bxw", "tgle", "typed")


@functools.cache
def compiler_events():
    import jax

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
    return events


def timed(law, data):
    """The seconds of one fit, and whether it compiled."""
    import jaxsurv as js

    warnings.simplefilter("ignore", js.JaxsurvWarning)
    model, sample = js.formula(cdf=TYPED) if law == "typed" else law, js.datasets.load(data)
    fit, events = js.fit, compiler_events()

    def answer():
        with contextlib.suppress(js.FitError):
            fit(model, sample)

    events.clear()
    return seconds(answer), any(event.endswith("backend_compile_duration") for event in events)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="FOLDER", type=checkout)
    parser.add_argument("--laws", nargs="+", default=LAWS)
    parser.add_argument("--data", default="carbon_fibre")
    options = parser.parse_args()
    pools, missed = (process(), process(options.against) if options.against else process(tuning="cpu")), []
    print(
        "| law | first fit, s | the other's, s | fits that compile | median repeat, ms | over the other's "
        "| all fits so far over the other's, at most |"
    )
    for law in options.laws:
        fits = np.array(
            [[pool.submit(timed, law, options.data).result() for pool in pools] for _ in range(FITS)]
        )
        (own, other), compiled = fits[..., 0].T, np.flatnonzero(fits[:, 0, 1])
        waits = ", ".join(f"no. {turn + 1}: {own[turn]:.1f} s" for turn in compiled) or "none"
        ratio, so_far = np.median(own[1:] / other[1:]), np.max(own.cumsum() / other.cumsum())
        first, repeat = f"{own[0]:.1f} | {other[0]:.1f}", f"{np.median(own[1:]) * 1e3:.0f} | {ratio:.2f}"
        print(f"| {law} | {first} | {waits} | {repeat} | {so_far:.2f} |", flush=True)
        missed.append(max(ratio, so_far) > TARGET)
    return bool(options.against) and any(missed)


if __name__ == "__main__":
    sys.exit(main())
