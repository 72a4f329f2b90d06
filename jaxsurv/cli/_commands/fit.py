"""`jaxsurv fit`."""

from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._display import for_json
from jaxsurv._errors import DataError, FitError, warn
from jaxsurv.cli._data import Data, Group, Reading
from jaxsurv.cli._groups import Analysis, analyse
from jaxsurv.cli._laws import Laws
from jaxsurv.cli._names import METHODS
from jaxsurv.cli._output import Output
from jaxsurv.cli._parts import Parts
from jaxsurv.cli._schemes import QUANTITY, quantity_of, scheme_of
from jaxsurv.cli._tests import Bootstrap, Cells, Seed, Tests, chosen_tests
from jaxsurv.cli._values import Text, Texts, items, numbers_by_name, option

_INTERVAL = "Add a table with these limits: wald, rstar, profile, bootstrap, boot-p or boot-t."


def fit(
    data: Data,
    *,
    laws: Laws,
    parts: Parts,
    method: Annotated[str, option("NAME", f"One of {METHODS}. Most need complete data.")] = "mle",
    quantity: Annotated[Texts, option("QUANTITY", QUANTITY)] = None,
    interval: Annotated[Text, option("KIND", _INTERVAL)] = None,
    censoring: Annotated[
        Text, option("SCHEME", "The scheme of the data, for a bootstrap to draw from.")
    ] = None,
    seed: Seed = 0,
    test: Tests = None,
    cells: Cells = None,
    bootstrap: Bootstrap = None,
    output: Output,
    group: Group = None,
    reading: Reading,
) -> int:
    """Fit one law to data, and test it.

    Example: jaxsurv fit head_neck --model weibull --test hazard
    """
    from jaxsurv.estimation._shown import as_dict
    from jaxsurv.estimation._uncertainty.kinds import BOOTSTRAP_DRAWS, INTERVALS, checked_interval

    quantities, scheme = (
        [*map(quantity_of, items(quantity))],
        None if censoring is None else scheme_of(censoring),
    )
    resamples = INTERVALS[checked_interval(0.95, interval or "wald").method].resamples
    tests = chosen_tests(test, cells, implied=bootstrap is not None and not resamples)
    if scheme and not (tests or resamples):
        raise DataError(
            "Only a bootstrap reads --censoring. Give --interval boot-t or a --test, or leave it out."
        )
    asked: dict[str, Any] = {"method": interval or "wald"}
    asked |= (
        {"replicates": bootstrap or BOOTSTRAP_DRAWS, "seed": seed, "censoring": scheme} if resamples else {}
    )
    tables = (
        ["parameters", "intervals", "criteria"]
        + ["tests"] * bool(tests)
        + ["estimates"] * bool(quantities or interval)
    )
    output.check(tables + ["cells"] * any(hasattr(each, "cells") for each in tests), [data, *laws.files()])
    start = numbers_by_name(reading.take_starting_values(), "Without --end, --start") or None
    name = "the model" if parts.groups or parts.causes else laws.one().name

    def work(sample: Any) -> Analysis:
        model = parts.model(laws, sample)
        try:
            result = js.fit(model, sample, method=method, start=start, seed=seed)
        except FitError as error:
            values = {"model": model.name, "method": method, "status": error.status, "tests": []}
            values["supremum"] = for_json(error.supremum)
            empty = dict.fromkeys(("params", "se", "loglik", "aic", "limits"))
            return Analysis(f"{model.name}: {error.status}", values | empty, error, str(error))
        checks = []
        for each in tests:
            try:
                checks.append(
                    js.goodness_of_fit(result, each, bootstrap=bootstrap, seed=seed, censoring=scheme)
                )
            except DataError as error:
                if group is None:
                    raise
                warn(f"Not tested: {error}")
        found = {"limits": as_dict(result), "tests": [check.to_dict() for check in checks]}
        results: list[object] = [result, *checks]
        texts = [*map(repr, results)]
        if quantities or interval:
            from jaxsurv.report._summaries._fits import of_estimates

            frame, table = of_estimates(result, quantities, asked)
            found["estimates"], caption = (
                for_json(frame.to_dict("records")),
                table.tables["estimates"].caption,
            )
            texts, results = [*texts, f"{caption}\n{frame.to_string(index=False)}"], [*results, table]
        return Analysis("\n\n".join(texts), result.to_dict() | found, results)

    return analyse(work, f"Fitting {name}", data, reading, group, output, parts.are_groups)
