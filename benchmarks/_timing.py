"""Timing that is fair on a noisy machine."""

import os
import time


def pin(cores):
    """Libraries size their thread pools when they load, so call this before importing them. Needs Linux."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def best_times(jobs, rounds):
    """The least time of each job in a dict. The jobs take turns, so a slow spell meets them all."""
    timings = [{name: seconds(job) for name, job in jobs.items()} for _ in range(rounds)]
    return {name: min(timing[name] for timing in timings) for name in jobs}
