"""One small sample, fitted again and again, beside a process that compiles everything at once.

    python -m benchmarks.repeated_fit [--against FOLDER]

FOLDER is another checkout of jaxsurv, and the run fails if a repeat takes over twice as long as there. The
default is this one with JAXSURV_TUNING=cpu. The two processes take turns, and JAX says which fits compiled.
"""

import argparse
import multiprocessing
import os
import sys
import warnings
from functools import partial

import numpy as np

from benchmarks._timing import seconds

FITS, TARGET = 20, 2.0
TYPED = "1 - (1 + b*t^a/(b + 1))*exp(-b*t^a)"
LAWS = ("weibull", "lognormal", "gamma", "gompertz", "bxw", "tgle", "typed")


def serve(pipe, folder=None, tuning=None):
    sys.path[:0] = [folder] if folder else []
    os.environ.update({"JAXSURV_TUNING": tuning} if tuning else {})
    warnings.simplefilter("ignore")
    import jax

    import jaxsurv as js

    sample, typed, events = js.datasets.load("carbon_fibre"), js.formula(cdf=TYPED), []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: events.append(event))
    while law := pipe.recv():
        events.clear()
        taken = seconds(partial(js.fit, typed if law == "typed" else law, sample))
        pipe.send((taken, any(event.endswith("backend_compile_duration") for event in events)))


def started(**settings):
    spawn = multiprocessing.get_context("spawn")
    pipe, theirs = spawn.Pipe()
    spawn.Process(target=serve, args=(theirs,), kwargs=settings, daemon=True).start()
    theirs.close()
    return pipe


def timed(pipe, law):
    pipe.send(law)
    return pipe.recv()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--against", metavar="FOLDER")
    folder = parser.parse_args().against
    if folder and not os.path.isdir(os.path.join(folder, "jaxsurv")):
        parser.error(f"{folder} holds no folder jaxsurv.")
    pipes, missed = (started(), started(folder=folder) if folder else started(tuning="cpu")), False
    print(
        "| law | first fit, s | the other's, s | fits that compile | median repeat, ms | over the other's |"
    )
    for law in LAWS:
        fits = np.array([[timed(pipe, law) for pipe in pipes] for _ in range(FITS)])
        (own, other), compiled = fits[..., 0].T, np.flatnonzero(fits[:, 0, 1])
        waits = ", ".join(f"no. {turn + 1}: {own[turn]:.1f} s" for turn in compiled) or "none"
        ratio = np.median(own[1:] / other[1:])
        first = f"{own[0]:.1f} | {other[0]:.1f}"
        print(f"| {law} | {first} | {waits} | {np.median(own[1:]) * 1e3:.0f} | {ratio:.2f} |", flush=True)
        missed |= bool(folder and ratio > TARGET)
    for pipe in pipes:
        pipe.send(None)
    return missed


if __name__ == "__main__":
    sys.exit(main())
