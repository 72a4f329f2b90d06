"""`jaxsurv models` and `jaxsurv datasets`."""

from typing import Annotated, Any

import typer

import jaxsurv as js
from jaxsurv._display import MISSING, Column
from jaxsurv._lazy import pd
from jaxsurv.cli._laws import Laws, model_of
from jaxsurv.cli._output import Output, aligned
from jaxsurv.cli._values import Text

_HEADINGS = {
    "law": "Laws, with their CDFs",
    "generator": "Generators, with G the CDF of the law that they take, as in 'transmuted(weibull)'",
    "combination": "With G1 and G2 the CDFs of two laws, as in 'mixture(weibull, lognormal)'",
}
_Law = Annotated[Text, typer.Argument(help="Show only this name, catalogue string or file.py:name.")]
_Name = Annotated[Text, typer.Argument(help="Describe this one; --export then writes its rows.")]


def models(law: _Law = None, *, output: Output) -> int:
    """List the built-in laws and generators, with their parameters."""
    output.check(["table"], Laws([law or ""]).files())
    entries = [vars(entry) for entry in js.models.catalogue()]
    if law is not None:
        named = [entry for entry in entries if law in (entry["name"], entry["full_name"])]
        entries = named or [_composed(model_of(law))]
    entries = [e | {"parameters": {name: str(x) for name, x in e["parameters"].items()}} for e in entries]
    rows = [e | {"parameters": ", ".join(map(" in ".join, e["parameters"].items()))} for e in entries]
    blocks = []
    for kind, heading in _HEADINGS.items():
        if lines := [_described(row) for row in rows if row["kind"] == kind]:
            blocks.append("\n".join([heading, "", *lines] if law is None else lines))
    output.deliver("\n\n".join(blocks), {"models": entries}, _frame(rows, output))
    return 0


def datasets(name: _Name = None, *, output: Output) -> int:
    """List the bundled data sets, with their sources."""
    output.check(["table"])
    if name is not None:
        sample = js.datasets.load(name)
        rows = {"time": sample.time.tolist(), "event": sample.event.astype(int).tolist()}
        output.deliver(str(sample), js.datasets.describe(name) | rows, _frame(rows, output))
        return 0
    entries = [js.datasets.describe(each) for each in js.datasets.names()]
    columns = [
        Column(key, [str(entry[key] or MISSING) for entry in entries], key in ("n", "failures"))
        for key in ("name", "n", "failures", "unit", "description", "source")
    ]
    output.deliver(aligned(columns), {"datasets": entries}, _frame(entries, output))
    return 0


def _composed(model: "js.Model") -> dict[str, object]:
    entry = {"name": model.name, "kind": "law", "parameters": model.constraints}
    return {**entry, "cdf": None, "full_name": None}


def _described(row: dict[str, Any]) -> str:
    name = f"{row['name']} ({row['full_name']})" if row["full_name"] else row["name"]
    formula = f"\n    {row['cdf']}" if row["cdf"] else ""
    return f"{name}: {row['parameters'] or 'no free parameters'}{formula}"


def _frame(rows: object, output: Output) -> "pd.DataFrame | None":
    """The table for the files, if there are any: a plain list does not wait for pandas."""
    return pd.DataFrame(rows) if output.report or output.exports else None
