"""`jaxsurv simulate`."""

import importlib.util
import re
from collections.abc import Callable
from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._errors import DataError
from jaxsurv._gpus import share_gpus, visible_gpus
from jaxsurv.cli._cluster import dask_client
from jaxsurv.cli._laws import Laws, model_of
from jaxsurv.cli._names import METHODS
from jaxsurv.cli._output import Output
from jaxsurv.cli._parts import Parts
from jaxsurv.cli._priors import Approximation, Losses, Priors, estimator_of
from jaxsurv.cli._schemes import QUANTITY, quantity_of, scheme_of
from jaxsurv.cli._tests import PANEL, Cells, Seed, Tests, chosen_tests
from jaxsurv.cli._values import Text, Texts, Whole, items, number, numbers_by_name, option, scalar

_MOST_DRAWS_FOR_PLOTS = 2_000_000
_SCALE = "Where it runs"
_CALIBRATION = "asymptotic, pooled, or a count of bootstrap draws for each sample."
_CHECKPOINT = "Keep finished blocks here, and resume from them."
_THREADS = "Blocks that run at once. By default it suits the cores."
_CENSORING = (
    "A share such as 0.25, or type1(time=2), type2(share=0.3), progressive(5,0*14), "
    "hybrid(time=2,failures=15), adaptive(5,0*14,time=2), inspections(1,2,4), random(LAW(NAME=VALUE)), "
    "another of js.censoring, or none. Repeatable."
)
_INTERVAL = "wald (the default), rstar, profile, bootstrap, boot-p or boot-t. Repeatable."


def simulate(
    *,
    laws: Laws,
    parts: Parts,
    params: Annotated[Texts, option("NAME=VALUE,...", "The true parameters. Repeat it for a grid.")] = None,
    n: Annotated[
        Texts, option("N,...", "The sample sizes, unless the schemes fix them.", None, "--n")
    ] = None,
    replicates: Annotated[int, option("N", "The samples for each setting.")] = 10_000,
    censoring: Annotated[Texts, option("SCHEME", _CENSORING)] = None,
    fit_model: Annotated[Text, option("LAW", "What is fitted, if not the law that is drawn from.")] = None,
    method: Annotated[Texts, option("NAME", f"One of {METHODS}, or none for tests only. Repeatable.")] = None,
    start: Annotated[Text, option("WHERE", "Where fits start: truth, search or NAME=VALUE,...")] = None,
    confidence: Annotated[float, option("SHARE", "The nominal coverage of the intervals.")] = 0.95,
    quantity: Annotated[Texts, option("QUANTITY", QUANTITY)] = None,
    interval: Annotated[Texts, option("KIND", _INTERVAL)] = None,
    bootstrap: Annotated[int, option("N", "The draws behind each bootstrap interval.")] = 1999,
    prior: Priors = None,
    loss: Losses = None,
    approximation: Approximation = None,
    seed: Seed = 0,
    test: Tests = None,
    cells: Cells = None,
    levels: Annotated[str, option("A,...", "The nominal levels.", PANEL)] = "0.01,0.05,0.10",
    calibration: Annotated[Text, option("KIND", _CALIBRATION, PANEL)] = None,
    checkpoint: Annotated[Text, option("DIR", _CHECKPOINT, _SCALE)] = None,
    dask: Annotated[Text, option("ADDRESS", "A Dask scheduler, or local.", _SCALE)] = None,
    device: Annotated[Text, option("KIND", "cpu or gpu. By default what JAX finds.", _SCALE)] = None,
    threads: Annotated[Whole, option("N", _THREADS, _SCALE)] = None,
    output: Output,
) -> int:
    """Run a Monte Carlo study of estimators and tests.

    Example: jaxsurv simulate --model weibull --params shape=1.5,scale=2 --n 20,50 --censoring 0.25
    """
    tests = chosen_tests(test, cells, implied=calibration is not None)
    methods: list[Any] = [name for name in items(method) or ["mle"] if name not in ("none", "bayes")]
    methods += filter(None, [estimator_of(prior, loss, approximation, "bayes" in items(method))])
    of_fits = ["estimates", "methods", "by_estimator"] * bool(methods)
    of_fits += ["intervals", "by_interval"] * bool(
        {"mle", "spacings"} & {*methods} or prior or "boot-p" in items(interval)
    )
    output.check([*of_fits, *["tests"] * bool(tests), "outcomes", "draws"], laws.files())
    if dask and threads:
        raise DataError("--threads sizes this machine's own pool, which --dask replaces. Give one of them.")
    gpus = []
    if dask == "local":
        # Declaring a law starts JAX, which would take the memory that the workers need.
        share_gpus()
        gpus = visible_gpus() if device != "cpu" and importlib.util.find_spec("jax_plugins") else []
    model, sizes = parts.model(laws), _by_group(n, lambda text: number(text, "--n"))
    if model.parameters and not params:
        example = ",".join(f"{name}=..." for name in model.parameters)
        raise DataError(f"Give the true parameters of {model.name}: --params {example}")
    truths = [model(**numbers_by_name([text], "--params")) for text in params or [""]]
    schemes = _by_group(censoring or ["none"], scheme_of)
    if not sizes and not all(isinstance(scheme, dict) or scheme._size for scheme in schemes):
        raise DataError(
            "Give the sample sizes: --n 20,50. They may be left out only where every scheme fixes its own."
        )
    rows = (
        replicates * max(len(sizes), 1) * len(truths) * len(schemes) * max(len(methods) + len(items(loss)), 1)
    )
    exported = any(name == "draws" for name, _ in output.exports)
    settings: dict[str, Any] = {
        "model": None if fit_model is None else model_of(fit_model),
        "levels": [number(level, "--levels") for level in items([levels])],
        "calibration": None if calibration is None else scalar(calibration),
        "start": numbers_by_name([start], "--start") if start and "=" in start else start,
        "draws": "keep" if exported or (output.report and rows <= _MOST_DRAWS_FOR_PLOTS) else "drop",
    }
    settings |= {"methods": methods, "tests": tests, "quantities": [*map(quantity_of, items(quantity))]}
    settings |= {"confidence": confidence, "interval": items(interval) or "wald", "bootstrap": bootstrap}
    settings |= {"checkpoint": checkpoint, "device": device or ("gpu" if gpus else None), "threads": threads}
    truth, scheme = _one_or_list(truths), _one_or_list(schemes)
    with dask_client(dask, gpus) as client:
        study = js.simulate(truth, sizes or None, replicates, scheme, seed=seed, executor=client, **settings)
    output.deliver(repr(study), study.to_dict(), study)
    return 0


def _by_group(texts: Texts, read: Callable[[str], Any]) -> list[Any]:
    """One use of an option may give each group its own value, as x=20,y=30 does."""
    found: list[Any] = []
    for text in texts or ():
        named = [match.groups() for each in items([text]) if (match := re.fullmatch(r"([^=(]+)=(.*)", each))]
        if named and len(named) < len(items([text])):
            raise DataError(f"In {text!r:.60}, name the group of each value or of none.")
        found += (
            [{name.strip(): read(value.strip()) for name, value in named}]
            if named
            else map(read, items([text]))
        )
    return found


def _one_or_list(values: list[Any]) -> Any:
    """A list gives the tables a leading column, which one value does not need."""
    return values if len(values) > 1 else values[0]
