"""`jaxsurv verify`."""

from typing import Annotated

import typer

import jaxsurv as js
from jaxsurv._errors import DataError
from jaxsurv.cli._command import FAILED
from jaxsurv.cli._data import Reading
from jaxsurv.cli._output import Output, working
from jaxsurv.cli._tests import Seed
from jaxsurv.cli._values import Text, option

_CLAIMS = "A TOML file of a law and formulas for it."
_DATA = "Show what a wrong score costs on these data, in place of the file's."


def verify(
    claims: Annotated[str, typer.Argument(metavar="CLAIMS", help=_CLAIMS)],
    *,
    data: Annotated[Text, option("DATA", _DATA, None, "--data")] = None,
    seed: Seed = 0,
    output: Output,
    reading: Reading,
) -> int:
    """Check formulas derived by hand against automatic differentiation.

    The exit code is 0 if all are right, and 1 if one is wrong or undecided.
    """
    output.check(["checks"], [claims, data])
    if data is None and reading != Reading():
        raise DataError("The reading options describe the file of --data. Give that as well.")
    sample = None if data is None else reading.sample(data)
    with working("Checking the formulas"):
        result = js.verify_file(claims, data=sample, seed=seed)
    lines = [f"Data: {note}" for note in (sample.notes if sample else ())]
    output.deliver("\n".join([*lines, repr(result)]), result.to_dict(), result)
    return 0 if result.ok else FAILED
