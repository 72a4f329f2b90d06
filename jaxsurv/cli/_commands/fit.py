"""`jaxsurv fit`."""

from typing import Annotated

import jaxsurv as js
from jaxsurv._display import for_json
from jaxsurv._errors import DataError, FitError, warn
from jaxsurv.cli._data import Data, Group, Reading
from jaxsurv.cli._groups import Analysis, analyse
from jaxsurv.cli._laws import Laws
from jaxsurv.cli._names import METHODS
from jaxsurv.cli._output import Output
from jaxsurv.cli._tests import Bootstrap, Cells, Seed, Tests, chosen_tests
from jaxsurv.cli._values import numbers_by_name, option


def fit(
    data: Data,
    *,
    laws: Laws,
    method: Annotated[str, option("NAME", f"One of {METHODS}. Most need complete data.")] = "mle",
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

    tests = chosen_tests(test, cells, implied=bootstrap is not None)
    tables = ["parameters", "intervals", "criteria"] + ["tests"] * bool(tests)
    output.check(tables + ["cells"] * any(hasattr(each, "cells") for each in tests), [data, *laws.files()])
    start = numbers_by_name(reading.take_starting_values(), "Without --end, --start") or None
    model = laws.one()

    def work(sample: "js.Sample") -> Analysis:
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
                checks.append(js.goodness_of_fit(result, each, bootstrap=bootstrap, seed=seed))
            except DataError as error:
                if group is None:
                    raise
                warn(f"Not tested: {error}")
        found = {"limits": as_dict(result), "tests": [check.to_dict() for check in checks]}
        results = [result, *checks]
        return Analysis("\n\n".join(map(repr, results)), result.to_dict() | found, results)

    return analyse(work, f"Fitting {model.name}", data, reading, group, output)
