"""One analysis, on the whole of the data or on each group in it."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxsurv._display import printable, printable_lines
from jaxsurv._errors import DataError
from jaxsurv.cli._command import FAILED
from jaxsurv.cli._data import Reading
from jaxsurv.cli._output import Output, working

if TYPE_CHECKING:
    from jaxsurv.data import Sample


class Outcome(NamedTuple):
    """An analysis as text, as JSON values and as a result for reports. `error` says why it has no fit."""

    text: str
    values: dict[str, Any]
    result: Any
    error: str | None = None


def analyse(
    work: Callable[["Sample"], Outcome],
    task: str,
    data: str,
    reading: Reading,
    group: str | None,
    output: Output,
) -> int:
    """Deliver `work` on the sample, or on each group. One group that fails does not stop the others."""
    if group is None:
        sample = reading.sample(data)
        with working(task):
            outcome = _with_data(work(sample), sample)
        errors, any_fit = [outcome.error] * bool(outcome.error), not outcome.error
    else:
        outcomes = {}
        for name, sample in reading.groups(data, group).items():
            with working(f"{task} ({name})"):
                outcomes[name] = _with_data(_of_group(work, name, sample, output), sample)
        if all(isinstance(each.result, DataError) for each in outcomes.values()):
            raise next(iter(outcomes.values())).result
        outcome = Outcome(
            "\n\n".join(f"== {printable(name)} ==\n{each.text}" for name, each in outcomes.items()),
            {"group": group, "groups": {name: each.values for name, each in outcomes.items()}},
            {name: each.result for name, each in outcomes.items()},
        )
        errors = [f"{printable(name)}: {each.error}" for name, each in outcomes.items() if each.error]
        any_fit = len(errors) < len(outcomes)
    output.deliver(outcome.text, outcome.values, outcome.result if any_fit else None)
    for error in errors:
        print(f"Error: {printable_lines(error)}", file=sys.stderr)
    return FAILED if errors else 0


def _of_group(work: Callable[["Sample"], Outcome], name: str, sample: "Sample", output: Output) -> Outcome:
    known = len(output.warnings)
    try:
        return work(sample)
    except DataError as error:
        return Outcome("No fit.", {"status": "invalid_data"}, error, str(error))
    finally:
        output.warnings[known:] = [f"{name}: {warning}" for warning in output.warnings[known:]]


def _with_data(outcome: Outcome, sample: "Sample") -> Outcome:
    """Every result says how its data were read."""
    data = {"name": sample.name, "unit": sample.unit, "notes": list(sample.notes)}
    values = (
        {"n": sample.n, "events": sample.events} | outcome.values | {"data": data, "error": outcome.error}
    )
    lines = "".join(f"Data: {note}\n" for note in sample.notes if note)
    return outcome._replace(text=f"{lines}\n{outcome.text}".lstrip("\n"), values=values)
