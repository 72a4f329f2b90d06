"""`jaxsurv regress`."""

import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

import jaxsurv as js
from jaxsurv._display import for_json, printable_lines
from jaxsurv._errors import DataError, FitError
from jaxsurv.cli._command import FAILED
from jaxsurv.cli._data import Data, Reading
from jaxsurv.cli._groups import Analysis, _with_data
from jaxsurv.cli._laws import Laws
from jaxsurv.cli._output import Output, aligned, working
from jaxsurv.cli._parts import Parts
from jaxsurv.cli._schemes import QUANTITY, quantity_of
from jaxsurv.cli._tests import PANEL, Bootstrap, Cells, Seed, chosen_tests
from jaxsurv.cli._values import items, number, option, switch

if TYPE_CHECKING:
    from jaxsurv.models import Model
    from jaxsurv.regression import Regression
    from jaxsurv.report._summary import Table

_PREDICTIONS = "Predictions"
Texts = list[str] | None


def regress(
    data: Data,
    formula: Annotated[
        list[str],
        typer.Argument(
            metavar="FORMULA...",
            help="The covariates, as in 'age + log(dose)'. Or several by parameter: 'shape ~ grade'.",
        ),
    ],
    *,
    laws: Laws,
    causes: Annotated[
        Texts, option("CODE,...", "With --cause: the causes, or CODE=LAW. By default, those in the data.")
    ] = None,
    kind: Annotated[
        str | None, option("NAME", "aft (accelerated failure time, the default), ph or po.")
    ] = None,
    cluster: Annotated[str | None, option("COL", "What groups dependent rows, for sandwich errors.")] = None,
    subject: Annotated[
        str | None, option("COL", "What names a row's unit, whose exposure accumulates.")
    ] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Sandwich errors, with weights as sampling weights.")
    ] = False,
    seed: Seed = 0,
    test: Annotated[Texts, option("NAME", "hazard, bn, or 'hazard(axis=time)'. Repeatable.", PANEL)] = None,
    cells: Cells = None,
    bootstrap: Bootstrap = None,
    predict: Annotated[str | None, option("FILE", "A table of new rows.", _PREDICTIONS)] = None,
    at: Annotated[Texts, option("TIMES", "Their survival at these times.", _PREDICTIONS, "--at")] = None,
    quantile: Annotated[
        Texts, option("SHARES", "Their quantiles. With neither option, the median.", _PREDICTIONS)
    ] = None,
    quantity: Annotated[Texts, option("QUANTITY", QUANTITY, _PREDICTIONS)] = None,
    versus: Annotated[
        str | None, option("FILE", "Rows whose values are subtracted from theirs.", _PREDICTIONS)
    ] = None,
    ratio: Annotated[bool, switch("--ratio", "Divide by those values instead.", _PREDICTIONS)] = False,
    average: Annotated[bool, switch("--average", "Take the mean over the rows.", _PREDICTIONS)] = False,
    output: Output,
    reading: Reading,
) -> int:
    """Fit a law with covariates, test it, and predict for new rows.

    With several laws, it ranks them and reports the best.

    Example: jaxsurv regress trial.csv 'hormone + log(nodes)' --model weibull --kind ph --test hazard
    """
    from jaxsurv.report._summaries import summary_of
    from jaxsurv.report._summary import Writeup

    tests = chosen_tests(test, cells, implied=bootstrap is not None)
    if reading.cause or causes:
        models = [Parts(causes=causes).model(laws, None if causes else _causes_in(data, reading))]
    else:
        models = laws.all() or [laws.one()]
    wanted = [*map(quantity_of, items(quantity))]
    if (wanted and predict is None) or (not wanted and (versus or average)) or (ratio and versus is None):
        raise DataError(
            "--quantity needs --predict, --versus and --average need --quantity, and --ratio needs --versus."
        )
    asked = {} if wanted and not (at or quantile) else _asked_for(predict, at, quantile)
    names = [
        "coefficients",
        "intervals",
        "baseline",
        "criteria",
        "residuals",
        *asked,
        *["estimates"] * bool(wanted),
    ]
    names += ["tests", "cells"] * bool(tests) + ["ranking"] * (len(models) > 1)
    output.check(names, [data, predict, versus, *laws.files()])
    settings: dict[str, Any] = {"kind": kind, "cluster": cluster, "robust": robust, "subject": subject}
    settings |= reading._options()
    try:
        with working(f"Fitting {models[0].name}"):
            reg, tables = _best(models, _formula(formula, models[0]), data, seed, settings)
    except FitError as error:
        values = {"model": models[0].name, "status": error.status, "supremum": for_json(error.supremum)}
        output.deliver(f"{models[0].name}: {error.status}", values | {"coef": None, "error": str(error)})
        print(f"Error: {printable_lines(error)}", file=sys.stderr)
        return FAILED
    with working("Testing"):
        checks = [js.goodness_of_fit(reg, each, bootstrap=bootstrap, seed=seed) for each in tests]
    tables |= {name: _predicted(reg, name, predict, points) for name, points in asked.items()}
    tables |= {"estimates": _estimated(reg, wanted, predict, versus, ratio, average)} if wanted else {}
    blocks = [*map(repr, [reg, *checks]), *(f"{t.caption}\n{aligned(t.columns())}" for t in tables.values())]
    values = reg.to_dict() | {"tests": [check.to_dict() for check in checks]}
    values |= {name: for_json(table.frame.to_dict("records")) for name, table in tables.items()}
    outcome = _with_data(Analysis("\n\n".join(blocks), values, None), reg.sample)
    own = summary_of(reg)
    summary = replace(summary_of([own, *checks, Writeup("", tables=tables)]), on_request=own.on_request)
    output.deliver(outcome.text, outcome.values, summary)
    return 0


def _formula(texts: list[str], model: "Model") -> str | dict[str, str]:
    parts = [(name.strip(), rest) for name, _, rest in (text.partition("~") for text in texts)]
    if len(texts) == 1 and not (parts[0][1] and parts[0][0] in model.parameters):
        return texts[0]
    if not all(rest for _, rest in parts) or len(dict(parts)) < len(parts):
        raise DataError(
            "Put the formula in quotes, as in 'age + dose'. Several formulas each name a parameter, "
            f"as in '{model.parameters[0]} ~ age'."
        )
    return dict(parts)


def _asked_for(predict: str | None, at: Texts, quantile: Texts) -> dict[str, list[float]]:
    if predict is None:
        if at or quantile:
            raise DataError("--at and --quantile are for new rows. Give a table of them with --predict.")
        return {}
    asked = {"survival": ("--at", at), "quantile": ("--quantile", quantile or ["0.5"] * (not at))}
    return {
        name: [number(text, flag) for text in items(texts)] for name, (flag, texts) in asked.items() if texts
    }


def _best(
    models: list["Model"], formula: Any, data: str, seed: int, settings: dict[str, Any]
) -> tuple["Regression", dict[str, "Table"]]:
    from jaxsurv.assessment._compare import rank, table
    from jaxsurv.data._covariates import read_observed
    from jaxsurv.regression._fit import refit_with
    from jaxsurv.regression._structure import Request
    from jaxsurv.report._summary import Table

    if len(models) == 1:
        return js.regress(models[0], formula, data, seed=seed, **settings), {}
    request = Request.of(formula, settings.pop("kind"))
    cluster, robust, subject = map(settings.pop, ("cluster", "robust", "subject"))
    observed = read_observed(data, request.variables, request.factors, cluster, settings, subject)
    rows = rank(models, refit_with(request, observed, robust), test=None, seed=seed)
    if rows[0].error:
        raise rows[0].error
    frame, best = table(rows), rows[0].fit
    hidden = ("kind", "formula", "calibration", "aicc", "hqic", *["note"] * (not frame["note"].any()))
    return best, {"ranking": Table("Laws by AIC, best first", frame, hidden)}


def _predicted(reg: "Regression", curve: str, rows: Any, points: list[float]) -> "Table":
    from jaxsurv.report._summary import Table

    caption = f"{curve.capitalize()} of each new row, by its place in the file, with 95% intervals"
    return Table(caption, getattr(reg, curve)(rows, points))


def _estimated(reg: "Regression", wanted: Any, rows: Any, versus: Any, ratio: bool, average: bool) -> "Table":
    from jaxsurv.report._summary import Table

    what = "The mean over the new rows" if average else "Each new row, by its place in the file"
    if versus is None:
        return Table(f"{what}, with 95% intervals", reg.estimate(wanted, rows, average=average))
    frame = reg.contrast(wanted, versus, rows, average=average, ratio=ratio)
    return Table(f"{what}, {'over' if ratio else 'minus'} the same for --versus, with 95% intervals", frame)


def _causes_in(data: str, reading: Reading) -> Any:
    """Only their column is read, which needs no answer to the reader's questions about the others."""
    from types import SimpleNamespace

    from jaxsurv.data._read import columns_of
    from jaxsurv.data._reading.options import Options

    if data == "-":
        raise DataError("Standard input can be read only once. Name its causes, as in --causes 1,2.")
    return SimpleNamespace(cause=columns_of(data, Options(**reading._options())).table.causes)
