"""`jaxsurv explore`."""

from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._display import for_json
from jaxsurv._errors import DataError
from jaxsurv.cli._command import FAILED
from jaxsurv.cli._data import Reading
from jaxsurv.cli._laws import Laws, model_of
from jaxsurv.cli._names import METHODS
from jaxsurv.cli._output import Output
from jaxsurv.cli._priors import Losses, Priors, estimator_of
from jaxsurv.cli._schemes import QUANTITY, quantity_of, scheme_of
from jaxsurv.cli._tests import Seed
from jaxsurv.cli._values import Text, Texts, Whole, items, number, numbers_by_name, option

_STUDY = "The study of estimators"
_PARAMS = "Values to explore. Repeatable. By default the fit's."
_RIVAL = "A law to rank it among, or none. By default five usual ones."
_CENSORING = "As in simulate: 0.25 by default, or none. Each scheme gets a study. Repeatable."
_DATA = "A data file, or a name from 'jaxsurv datasets'."


def explore(
    *,
    laws: Laws,
    params: Annotated[Texts, option("NAME=VALUE,...", _PARAMS)] = None,
    data: Annotated[Text, option("DATA", _DATA, None, "--data")] = None,
    rival: Annotated[Texts, option("LAW", _RIVAL)] = None,
    bootstrap: Annotated[Whole, option("N", "The samples behind each p-value: 999 by default.")] = None,
    seed: Seed = 0,
    n: Annotated[Texts, option("N,...", "The sample sizes: 25,50,100 by default.", _STUDY, "--n")] = None,
    replicates: Annotated[Whole, option("N", "The samples of each size: 1000 by default.", _STUDY)] = None,
    method: Annotated[Texts, option("NAME", f"One of {METHODS}, or none. Repeatable.", _STUDY)] = None,
    censoring: Annotated[Texts, option("SCHEME", _CENSORING, _STUDY)] = None,
    quantity: Annotated[Texts, option("QUANTITY", QUANTITY)] = None,
    prior: Priors = None,
    loss: Losses = None,
    latex: Annotated[Text, option("DIR", "Also write the manuscript here, as LaTeX.", "Output")] = None,
    output: Output,
    reading: Reading,
) -> int:
    """Write the sections of a paper on a law: its shapes, a study of estimators, and a fit to data.

    Without --report, the page is explore.html.

    Example: jaxsurv explore --model bxw --params theta=1.5,beta=0.7 --data toy_prices --latex paper
    """
    output.report = "explore.html" if output.report is None else output.report
    if any("=" in text for text in output.export or ()):
        raise DataError(
            "In explore, --export FILE takes all the tables. --latex DIR gives each its own file."
        )
    output.check([], [data, *laws.files(), *Laws(rival).files()], latex)
    model = laws.one()
    if not (params or data):
        example = ",".join(f"{name}=..." for name in model.parameters)
        raise DataError(
            f"Give values for the parameters, --params {example}, or --data to estimate them from."
        )
    given: dict[str, Any] = {
        "params": params and [numbers_by_name([text], "--params") for text in params],
        "data": data and reading.sample(data),
        "rivals": rival and [model_of(spec) for spec in Laws(rival)._specs() if spec != "none"],
        "n": n and [number(size, "--n") for size in items(n)],
        "replicates": replicates,
        "methods": method and [name for name in items(method) if name != "none"],
        "censoring": censoring and [*map(scheme_of, items(censoring))],
        "prior": estimator_of(prior, loss),
        "quantities": [*map(quantity_of, items(quantity))],
        "bootstrap": bootstrap,
    }
    paper = js.explore(model, seed=seed, progress=True, **{k: v for k, v in given.items() if v is not None})

    from jaxsurv.report._summaries import summary_of

    summary = summary_of(paper)
    frames = {name: table.frame.astype(object) for name, table in summary.tables.items()}
    tables = {name: for_json(x.where(x.notna(), None).to_dict("records")) for name, x in frames.items()}
    values = {"model": model.name, "tables": tables, "failures": paper.failures, "notes": summary.notes}
    lines = [f"{lead} {sentence}" for _, lead, sentence in summary.verdicts]
    lines += ["", "For the author:", *(f"- {caution}" for caution in paper.cautions)] * bool(paper.cautions)
    output.deliver("\n".join(lines), values | {"seed": seed, "cautions": paper.cautions}, summary)
    return FAILED if paper.failures else 0
