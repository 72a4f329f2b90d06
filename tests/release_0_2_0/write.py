"""Write the stored files of this folder. It must be run with release 0.2.0, commit 1920327, on Python 3.11.

PYTHONPATH=<a checkout of the release> python tests/release_0_2_0/write.py

In pickles.tar.xz, plain/ is by pickle and code/ by cloudpickle. expected.json holds what the release read
from each, and what it gave for the calls of cases.py.
"""

import contextlib
import io
import json
import pickle
import shutil
import sys
import tarfile
import types
import warnings
from pathlib import Path

import cases
import cloudpickle
import jax
import numpy as np

import jaxsurv as js

ROOTS = {
    str(Path(js.__file__).parents[1]): "checkout",
    str(Path(np.__file__).parents[1]): "site-packages",
    sys.base_prefix: "python",
    str(cases.FOLDER): ".",
}


def relative(path):
    for root, name in ROOTS.items():
        path = path.replace(root, name)
    return path


class Portable(cloudpickle.Pickler):
    """cloudpickle, but the paths of code, modules and checkpoints are not those of one machine."""

    def reducer_override(self, value):
        if value is jax.Array:
            # An annotation. cloudpickle would copy the class, with 300 kB of one release of JAX.
            return getattr, (jax, "Array")
        if isinstance(value, Path) and value.is_absolute():
            return Path, (relative(str(value)),)
        if isinstance(value, types.CodeType):
            moved = value.replace(co_filename=relative(value.co_filename))
            return self.dispatch_table[types.CodeType](moved)
        reduced = super().reducer_override(value)
        if isinstance(value, types.FunctionType) and reduced is not NotImplemented:
            namespace = reduced[1][1]
            if "__file__" in namespace:
                namespace["__file__"] = relative(namespace["__file__"])
        return reduced


def with_code(value):
    buffer = io.BytesIO()
    Portable(buffer, protocol=4).dump(value)
    return buffer.getvalue()


def fit_error():
    try:
        js.fit("weibull", [2.0, 2.0, 2.0])
    except js.FitError as error:
        return error
    raise AssertionError("Equal times have no finite maximum.")


def plain_results():
    complete, tied = cases.SAMPLES["complete"], cases.SAMPLES["tied"]
    on_bound, read = js.fit("linear_exponential", complete.time**3), cases.regress("aft")
    assert on_bound.status == "boundary"
    cases.readings(read)
    typed = js.formula(cdf="1 - exp(-(t/s)^k)")
    return {
        "fit": js.fit("weibull", tied),
        "fit_spacings": js.fit("weibull", complete, method="spacings"),
        "fit_on_bound": on_bound,
        "fit_typed": js.fit(typed, tied),
        "fit_error": fit_error(),
        "batch": js.fit_many("weibull", cases.TRIAL["life"].to_numpy().reshape(2, 20)),
        **{f"regression_{name}": cases.regress(name) for name in cases.REGRESSIONS},
        "regression_after_reading": read,
        "truth": cases.truth(),
        **{f"outcome_{name}": call() for name, call in cases.OUTCOMES.items()},
        "comparison": js.compare(["weibull", "exponential"], tied),
        "comparison_of_regressions": js.compare([cases.regress("aft"), cases.regress("arm")]),
        "verification": js.verify(typed, {"hazard": "k*(t/s)^k/t", "pdf": "k*(t/s)^k/t"}),
        "kaplan_meier": js.kaplan_meier(tied),
        "nelson_aalen": js.nelson_aalen(tied),
        "turnbull": js.turnbull(js.Sample.intervals([0, 1, 1, 2, 4], [2, 3, 2, 5, np.inf])),
        "total_time_on_test": js.total_time_on_test(complete),
        "sample": js.read("trial.csv", **cases.COLUMNS),
        "study_dropped": cases.STUDIES["methods"](draws="drop"),
        "study_dropped_regression": cases.STUDIES["regression_test"](draws="drop"),
    }


def results_with_code():
    kept = ("methods", "rstar", "pooled", "bootstrap", "regression_test")
    # Units are censored by their own law, so that no second table of quantiles is stored.
    schemes = cases.SCHEMES | {"random_law": js.censoring.random(cases.WEIBULL)}
    return {
        **{f"study_{name}": cases.STUDIES[name]() for name in kept},
        "study_schemes": cases.STUDIES["schemes"](censoring=list(schemes.values())),
        **{
            f"study_on_disk_{name}": cases.STUDIES[name](checkpoint=f"checkpoints/{name}", draws="disk")
            for name in cases.CHECKPOINTS
        },
        "exploration": js.explore(
            "weibull", cases.WEIBULL.params, n=[20], replicates=12, methods=["mle"], censoring=None
        ),
    }


def archive(pickles):
    """Each study with its draws holds a table of 200 kB. In one archive they share it."""
    with tarfile.open("pickles.tar.xz", "w:xz") as file:
        for name, content in pickles.items():
            assert not any(root.encode() in content for root in ROOTS), f"{name} holds a path of this machine"
            member = tarfile.TarInfo(name)
            member.size = len(content)
            file.addfile(member, io.BytesIO(content))


def main():
    shutil.rmtree("checkpoints", ignore_errors=True)
    expected, pickles = {}, {"settings": pickle.dumps({"schemes": cases.SCHEMES, "tests": cases.TESTS})}
    for group, make, dump in (("plain", plain_results, pickle.dumps), ("code", results_with_code, with_code)):
        results = {f"{group}/{name}": result for name, result in make().items()}
        # All are stored before any is read, since reading fills caches.
        pickles |= {name: dump(result) for name, result in results.items()}
        expected |= {name: cases.readings(result) for name, result in results.items()}
    archive(pickles)
    for group, calls in (("limits", cases.LIMITS), ("study", cases.STUDIES)):
        expected |= {f"{group}/{name}": cases.readings(call()) for name, call in calls.items()}
    for name in cases.CHECKPOINTS:
        expected[f"extended/{name}"] = cases.readings(cases.STUDIES[name](replicates=18))
    lines = [f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in expected.items()]
    Path("expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    if js.__version__ != "0.2.0":
        raise SystemExit(__doc__)
    warnings.simplefilter("ignore", js.JaxsurvWarning)
    with contextlib.chdir(cases.FOLDER):
        main()
