"""The jobs of the acceptance run, and the process that times one of them on one device.

Only the standard library is imported here at first, so that a missing package fails one job and not the run.
"""

import json
import os
import resource
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks._timing import pin, seconds

COMPARED = 2048
"""So many of the first replicates are compared one by one."""
_ROUNDS, _ENOUGH_SECONDS = 3, 2.0


def _simulated(truth, n, tests):
    import jaxsurv as js

    def run(replicates, device):
        censoring = js.censoring.random(0.25)
        return js.simulate(truth, n, replicates, censoring, tests=tests, device=device, progress=False)

    return run


def study():
    import jaxsurv as js

    return _simulated(js.models.bxw(theta=1.5, beta=0.7), 150, ["hazard"])


def hard_law():
    import jaxsurv as js

    return _simulated(js.formula(cdf="1 - (1 + (t/s)^c)^(-k)")(s=1, c=2, k=2), 30, [])


def bootstrap():
    import jaxsurv as js

    fit = js.fit("weibull", "head_neck")
    return lambda replicates, device: js.goodness_of_fit(fit, "ad", bootstrap=replicates, device=device)


def regression():
    import numpy as np

    import jaxsurv as js

    design = {"dose": np.cos(np.arange(100)), "arm": np.arange(100) % 2}
    params, coef = {"shape": 1.5, "scale": 2.0}, {"dose": 1.0, "arm": 0.5}
    return _simulated(js.regression_truth("weibull", "dose + arm", design, params=params, coef=coef), 100, [])


class Job(NamedTuple):
    title: str
    prepare: Callable
    """Gives the work, as a function of (replicates, device)."""
    on_a_card: int
    on_a_core: int
    may_differ: float
    """The share of replicates that rounding may send the other way, at a cell's edge or on a flat ridge."""


JOBS = {
    "study": Job("bxw, n = 150, 25% censored, hazard test", study, 1 << 21, 1 << 15, 0.001),
    "bootstrap": Job(
        "Anderson-Darling test of a Weibull fit to head_neck", bootstrap, 1 << 21, 1 << 15, 0.001
    ),
    "regression": Job(
        "Weibull with two covariates, n = 100, 25% censored", regression, 1 << 20, 1 << 14, 0.001
    ),
    "hard": Job("Burr XII, n = 30, 25% censored", hard_law, 1 << 18, 1 << 12, 0.01),
}


def results_of(outcome):
    """The first replicates' statuses and numbers, and a summary of their statistic or likelihood over all."""
    import numpy as np

    if hasattr(outcome, "null_statistics"):
        overall = outcome.null_statistics
        statuses, numbers = ["converged"] * min(overall.size, COMPARED), overall[:COMPARED, None]
    else:
        draws = outcome.draws
        overall, first = draws["loglik"].dropna().to_numpy(), draws[:COMPARED]
        # A standard error is taken before the last Newton step, so it has fewer digits than its estimate.
        numbers = first.select_dtypes("number").filter(regex="^(?!.*_se$)").to_numpy(float)
        statuses = first["status"].astype(str).tolist()
    summary = {"used": overall.size, "mean": float(np.mean(overall)), "sd": float(np.std(overall))}
    return {"statuses": statuses, "numbers": numbers.tolist(), "overall": summary}


def _hardware(platform):
    import jax

    devices = jax.local_devices(backend=platform)
    about = {"platform": devices[0].platform, "kind": devices[0].device_kind, "count": len(devices)}
    return about | {"jax": jax.__version__}


def _peak_memory(platform):
    import jax

    stats = [device.memory_stats() or {} for device in jax.local_devices(backend=platform)]
    host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    on_devices = [each["peak_bytes_in_use"] for each in stats if "peak_bytes_in_use" in each]
    return {"peak_host_bytes": host, "peak_device_bytes": max(on_devices, default=None)}


def _measured(job, platform, replicates):
    from jaxsurv import JaxsurvWarning

    # A hard law's failed fits are expected, and are compared with the CPU's.
    warnings.simplefilter("ignore", JaxsurvWarning)
    work = JOBS[job].prepare()
    began = time.perf_counter()
    outcome = work(replicates, platform)
    first, results, later = time.perf_counter() - began, results_of(outcome), []
    del outcome
    while len(later) < _ROUNDS and sum(later) < _ENOUGH_SECONDS:
        later.append(seconds(lambda: work(replicates, platform)))
    times = {"first_run_seconds": first, "compile_seconds": max(first - min(later), 0.0)}
    speed = {"replicates": replicates, "replicates_a_second": replicates / min(later)}
    return speed | times | _peak_memory(platform) | {"results": results}


def serve(path, job=None, platform=None, replicates=0, cores=None, mock=None):
    """Write to `path` the figures of one job, or with no job a description of the default device."""
    if cores:
        pin(cores)
    try:
        if mock:
            from benchmarks import _mock_gpu

            _mock_gpu.install(cpu=mock != "alone")
        found = _measured(job, platform, replicates) if job else _hardware(platform)
    except ModuleNotFoundError as error:
        found = {"error": f"it needs the package {error.name}, which {sys.executable} lacks"}
    except Exception as error:
        traceback.print_exc()
        found = {"error": f"{type(error).__name__}: {error!s:.500}"}
    Path(path).write_text(json.dumps(found))


if __name__ == "__main__":
    os.environ.pop("JAXSURV_TUNING", None)
    serve(**json.loads(sys.argv[1]))
