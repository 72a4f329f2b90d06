"""One analysis, on the whole of the data or on each group in it."""

import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import jaxsurv as js
from jaxsurv._display import printable, printable_lines
from jaxsurv._errors import DataError
from jaxsurv.cli._command import FAILED
from jaxsurv.cli._data import Reading
from jaxsurv.cli._output import Output, working


class Analysis(NamedTuple):
    """An analysis as text, as JSON values and as a result for reports. `error` says why it has no fit."""

    text: str
    values: dict[str, object]
    result: Any
    error: str | None = None


Work = Callable[[Any], Analysis]
"""It takes a sample, or a dict of them."""


def analyse(
    work: Work,
    task: str,
    data: str,
    reading: Reading,
    group: str | None,
    output: Output,
    jointly: bool = False,
) -> int:
    """Deliver `work` on the sample, or on each group. One group that fails does not stop the others."""
    if jointly and group is None:
        raise DataError("Name the column that tells the groups apart, with --group.")
    if group is None or jointly:
        given = reading.groups(data, group) if group else reading.sample(data)
        with working(task):
            analysis = _with_data(work(given), _together(given) if isinstance(given, dict) else given)
        errors, any_fit = [analysis.error] * bool(analysis.error), not analysis.error
    else:
        analyses = {}
        for name, sample in reading.groups(data, group).items():
            with working(f"{task} ({name})"):
                analyses[name] = _with_data(_of_group(work, name, sample, output), sample)
        if all(isinstance(each.result, DataError) for each in analyses.values()):
            raise next(iter(analyses.values())).result
        analysis = Analysis(
            "\n\n".join(f"== {printable(name)} ==\n{each.text}" for name, each in analyses.items()),
            {"group": group, "groups": {name: each.values for name, each in analyses.items()}},
            {name: each.result for name, each in analyses.items()},
        )
        errors = [f"{printable(name)}: {each.error}" for name, each in analyses.items() if each.error]
        any_fit = len(errors) < len(analyses)
    output.deliver(analysis.text, analysis.values, analysis.result if any_fit else None)
    for error in errors:
        print(f"Error: {printable_lines(error)}", file=sys.stderr)
    return FAILED if errors else 0


def _together(samples: dict[str, "js.Sample"]) -> "js.Sample":
    from jaxsurv.data._parts import pooled

    return pooled(samples)


def _of_group(work: Work, name: str, sample: "js.Sample", output: Output) -> Analysis:
    known = len(output.warnings)
    try:
        return work(sample)
    except DataError as error:
        return Analysis("No fit.", {"status": "invalid_data"}, error, str(error))
    finally:
        output.warnings[known:] = [f"{name}: {warning}" for warning in output.warnings[known:]]


def _with_data(analysis: Analysis, sample: "js.Sample") -> Analysis:
    """Every result says how its data were read."""
    data = {"name": sample.name, "unit": sample.unit, "notes": list(sample.notes)}
    counts = {"n": sample.n, "events": sample.events}
    values = counts | analysis.values | {"data": data, "error": analysis.error}
    lines = "".join(f"Data: {note}\n" for note in sample.notes if note)
    return analysis._replace(text=f"{lines}\n{analysis.text}".lstrip("\n"), values=values)
