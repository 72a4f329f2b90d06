"""`jaxsurv compare`."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Annotated

import jaxsurv as js
from jaxsurv._display import for_json
from jaxsurv._errors import warn
from jaxsurv.cli._data import Data, Group, Reading
from jaxsurv.cli._groups import Analysis, analyse
from jaxsurv.cli._laws import Laws
from jaxsurv.cli._names import CRITERIA, TESTS
from jaxsurv.cli._output import Output, aligned
from jaxsurv.cli._tests import PANEL, Bootstrap, Cells, Seed, chosen_tests
from jaxsurv.cli._values import Texts, option, switch

if TYPE_CHECKING:
    from jaxsurv.assessment._compare import Ranked


USUAL_MODELS = ("exponential", "weibull", "gamma", "lognormal", "loglogistic")
_TEST = f"For every law: one of {TESTS}, or none. Repeatable. Unset, only the best is tested."
_CLASSICAL = "Add the textbook KS p-value, which ignores the estimation."


def compare(
    data: Data,
    *,
    laws: Laws,
    by: Annotated[str, option("NAME", f"The criterion that ranks: one of {CRITERIA}.")] = "aic",
    seed: Seed = 0,
    test: Annotated[Texts, option("NAME", _TEST, PANEL)] = None,
    cells: Cells = None,
    bootstrap: Bootstrap = None,
    classical_ks: Annotated[bool, switch("--classical-ks", _CLASSICAL, PANEL)] = False,
    output: Output,
    group: Group = None,
    reading: Reading,
) -> int:
    """Fit, test and rank several laws.

    Repeat --model, or separate the laws by commas. With none, it ranks five usual ones.

    Example: jaxsurv compare trial.xlsx --report report.html
    """
    from jaxsurv.assessment._compare import rank

    tests = chosen_tests(test, cells, implied=True)
    more = ["tests"] * bool(tests) + ["goodness"] * (len(tests) > 1 or classical_ks)
    output.check(["ranking", "parameters", "intervals", *more], [data, *laws.files()])
    models = laws.all() or list(map(js.models.get, USUAL_MODELS))

    ranked = partial(rank, bootstrap=bootstrap, by=by, seed=seed, classical_ks=classical_ks)

    def work(sample: "js.Sample") -> Analysis:
        rows = ranked(models, sample, test=tests if len(tests) > 1 else tests[0] if tests and test else None)
        # A bootstrap compiles a second set of kernels for each law, and the verdict needs only one.
        if not test and rows[0].fit:
            rows[0] = ranked([rows[0].fit], sample, test=tests[0])[0]._replace(name=rows[0].name)
        return _analysis(rows, by)

    task = f"Fitting {len(models)} laws; a first run compiles each"
    return analyse(work, task, data, reading, group, output)


def _analysis(rows: list["Ranked"], by: str) -> Analysis:
    from jaxsurv.report._summaries._comparison import overview

    summary, best = overview(rows, by), rows[0].fit
    for note in summary.notes:
        warn(note)
    table = summary.tables["ranking"]
    blocks = [
        *(f"{each.caption}.\n{aligned(each.columns())}" for each in summary.tables.values()),
        "\n".join(textwrap.fill(f"{lead} {sentence}", 100) for _, lead, sentence in summary.verdicts),
        "\n".join(f"Note: {note}" for note in summary.notes),
        repr(best) if best else "",
    ]
    values = [
        entry
        | {"params": None, "se": None, "test": row.result and row.result.to_dict()}
        | {"tests": [result.to_dict() for result in row.results]}
        | ({key: row.fit.to_dict()[key] for key in ("params", "se")} if row.fit else {})
        for entry, row in zip(for_json(table.frame.to_dict("records")), rows, strict=True)
    ]
    error = None if best else "No model could be fitted."
    return Analysis("\n\n".join(filter(None, blocks)), {"by": by, "models": values}, table.frame, error)
