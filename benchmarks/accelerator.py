"""The acceptance run for a GPU: four jobs on the card, on all cores and on one, compared and timed.

    python -m benchmarks.accelerator                  in a checkout; it installs nothing
    python -m benchmarks.accelerator --mock           with no card: a CPU poses as one, at small sizes

Each job runs in processes of its own, under a time limit, and one that fails does not stop the next. The
figures are saved as JSON after each. The exit code is 1 if a job fails or disagrees with the CPU. With no
accelerator, only the CPU is timed. Needs Linux, to pin the cores.
"""

import argparse
import json
import math
import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._card_jobs import JOBS

CHECKOUT = Path(__file__).resolve().parent.parent
LIMIT, LIMIT_TO_START = 110, 30
"""Seconds for a job, which also gets what earlier ones left, and to find the device: 470 in all."""
CARDS_SHARE = 0.7
REHEARSED = 512
TOLERANCE, STANDARD_ERRORS = 1e-3, 5
SIDES = {"card": "card", "all_cores": "all cores", "one_core": "one core"}


def in_a_process(limit, environment, **request):
    """What `_card_jobs.serve` finds, or {"error": why not}. A hung device can only be left by a kill."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "found.json")
        command = [sys.executable, "-m", "benchmarks._card_jobs", json.dumps(request | {"path": str(path)})]
        try:
            child = subprocess.run(command, cwd=CHECKOUT, env=os.environ | environment, timeout=max(limit, 0))
        except subprocess.TimeoutExpired:
            return {"error": f"it was stopped after {max(limit, 0):.0f} s; --limit gives a job longer"}
        if child.returncode:
            return {"error": f"its process ended with code {child.returncode}"}
        return json.loads(path.read_text())


def _close(one, other):
    both_missing = math.isnan(one) and math.isnan(other)
    return both_missing or math.isclose(one, other, rel_tol=TOLERANCE, abs_tol=TOLERANCE / 100)


def agreement(card, cpu, may_differ):
    """Compare the first replicates one by one, and the rest by the mean and the share that gave a number."""
    ours, theirs = (
        zip(*map(side["results"].get, ("statuses", "numbers")), strict=True) for side in (card, cpu)
    )
    same = [a == b and all(map(_close, x, y)) for (a, x), (b, y) in zip(ours, theirs, strict=False)]
    differing = [index for index, alike in enumerate(same) if not alike]
    one, other = (side["results"]["overall"] | {"of": side["replicates"]} for side in (card, cpu))
    share = (one["used"] + other["used"]) / (one["of"] + other["of"])
    fewest = max(min(one["used"], other["used"]), 1)
    # Both sides draw the same replicates, so the smaller count bounds the error of a difference.
    alike_overall = abs(one["mean"] - other["mean"]) <= STANDARD_ERRORS * other["sd"] / math.sqrt(fewest)
    gap = abs(one["used"] / one["of"] - other["used"] / other["of"])
    alike_overall &= gap <= may_differ + STANDARD_ERRORS * math.sqrt(share * (1 - share) / fewest)
    agrees = bool(same) and len(differing) <= may_differ * len(same) and alike_overall
    return {"agrees": agrees, "compared": len(same), "differing": differing, "alike_overall": alike_overall}


def run_job(name, device, limit, options):
    job, began, cores = JOBS[name], time.monotonic(), len(os.sched_getaffinity(0))
    few = options.rehearse and (options.replicates or REHEARSED)
    sides = {}
    if device["platform"] != "cpu":
        sides["card"] = in_a_process(
            CARDS_SHARE * limit,
            {"JAX_ENABLE_COMPILATION_CACHE": "false"},
            job=name,
            platform=device["platform"],
            replicates=few or options.replicates or job.on_a_card,
            mock=options.mock,
        )
    with tempfile.TemporaryDirectory() as kernels:
        # One core would take long to compile, so it finds the kernels that all of them compiled.
        cpu = {"JAX_PLATFORMS": "cpu", "JAX_COMPILATION_CACHE_DIR": kernels}
        cpu["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
        for side, count in ("all_cores", cores), ("one_core", 1):
            left, replicates = began + limit - time.monotonic(), few or job.on_a_core * count
            sides[side] = in_a_process(
                left, cpu, job=name, platform="cpu", replicates=replicates, cores=count
            )
    if "error" not in sides["one_core"]:
        sides["one_core"]["compile_seconds"] = None
    report = {"title": job.title, "seconds": time.monotonic() - began, "agreement": None}
    done = [side for side in sides if "error" not in sides[side]]
    if "card" in done and len(done) > 1:
        report["agreement"] = agreement(sides["card"], sides[done[1]], job.may_differ)
    for side in done:
        del sides[side]["results"]
    passed = len(done) == len(sides) and (report["agreement"] is None or report["agreement"]["agrees"])
    return {"passed": passed} | report | sides


def lines_of(job):
    one_core = job["one_core"].get("replicates_a_second")
    for side, label in SIDES.items():
        if (found := job.get(side)) is None:
            continue
        if "error" in found:
            yield f"{label:10}failed: {found['error']}"
            continue
        parts = [f"{found['replicates_a_second']:11,.0f} replicates a second"]
        if one_core and side != "one_core":
            parts.append(f"{found['replicates_a_second'] / one_core:.1f} times one core")
        if found["compile_seconds"] is not None:
            parts.append(f"{found['compile_seconds']:.1f} s to compile")
        for where in ("device", "host"):
            if (peak := found[f"peak_{where}_bytes"]) is not None:
                parts.append(f"{peak / 1e9:.1f} GB on the {where}")
        yield f"{label:10}{', '.join(parts)}"
    if found := job["agreement"]:
        verdict = "agrees" if found["agrees"] else "DISAGREES"
        yield (
            f"The card {verdict} with the CPU: {len(found['differing'])} of the first {found['compared']:,} "
            f"replicates differ, and the whole runs are {'' if found['alike_overall'] else 'not '}alike."
        )


def positive(text):
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number


def options_of(arguments):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--only", nargs="+", choices=list(JOBS), default=list(JOBS), help="the jobs to run")
    add("--json", type=Path, default=Path("out/accelerator.json"), help="default: %(default)s")
    add("--limit", type=positive, default=LIMIT, help="seconds for each job (default: %(default)s)")
    add("--replicates", type=positive, help="on the card, or in a rehearsal on every device")
    add("--rehearse", action="store_true", help=f"{REHEARSED} replicates: the speeds then mean little")
    add("--mock", nargs="?", const="beside", choices=["beside", "alone"], help="alone: with no CPU backend")
    return parser.parse_args(arguments)


def main(arguments=None):
    options, began = options_of(arguments), time.monotonic()
    device = in_a_process(max(LIMIT_TO_START, options.limit / 4), {}, mock=options.mock)
    if "error" in device:
        print(f"JAX does not start: {device['error']}.")
        return 1
    on_a_card = device["platform"] != "cpu"
    mock = on_a_card and device["kind"] == "cpu"
    options.rehearse |= mock
    cores = len(os.sched_getaffinity(0))
    report = {"passed": False, "card_was_used": on_a_card and not mock, "rehearsal": options.rehearse}
    report |= {"python": platform.python_version(), "device": device, "cores": cores, "jobs": {}}

    def save():
        text = json.dumps(report | {"seconds": time.monotonic() - began}, indent=1)
        options.json.parent.mkdir(parents=True, exist_ok=True)
        options.json.write_text(text + "\n")

    try:
        save()
    except OSError as error:
        print(f"The figures cannot be saved: {error}. Give --json another file.")
        return 1
    card = "a mock card" if mock else f"{device['count']} x {device['kind']}" if on_a_card else "no card"
    print(f"Python {report['python']}, JAX {device['jax']}, {cores} cores, {card}")
    due = time.monotonic()
    for name in options.only:
        due = max(due, time.monotonic()) + options.limit
        print(f"{name}: {JOBS[name].title}", flush=True)
        report["jobs"][name] = run_job(name, device, due - time.monotonic(), options)
        save()
        print("\n".join(f"  {line}" for line in lines_of(report["jobs"][name])), flush=True)
    failed = [name for name, job in report["jobs"].items() if not job["passed"]]
    report["passed"] = not failed
    save()
    print(f"FAILED: {', '.join(failed)}." if failed else "Every job passed.", f"Saved in {options.json}.")
    if mock:
        print("No card was used: the mock is a CPU, so its speeds say nothing about a GPU.")
    elif not on_a_card:
        print("JAX finds no accelerator, so none was measured. --mock rehearses the run without one.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
