"""`jaxsurv bayes`."""

from typing import Annotated, Any

import jaxsurv as js
from jaxsurv._errors import DataError, FitError
from jaxsurv.cli._data import Data, Group, Reading
from jaxsurv.cli._groups import Analysis, analyse
from jaxsurv.cli._laws import Laws
from jaxsurv.cli._output import Output
from jaxsurv.cli._parts import Parts
from jaxsurv.cli._priors import Approximation, Losses, Priors, losses_of, prior_of
from jaxsurv.cli._schemes import QUANTITY, quantity_of
from jaxsurv.cli._tests import Seed
from jaxsurv.cli._values import Texts, items, option


def bayes(
    data: Data,
    *,
    laws: Laws,
    parts: Parts,
    prior: Priors = None,
    loss: Losses = None,
    approximation: Approximation = None,
    quantity: Annotated[Texts, option("QUANTITY", QUANTITY)] = None,
    level: Annotated[float, option("SHARE", "The mass of each credible interval.")] = 0.95,
    seed: Seed = 0,
    output: Output,
    group: Group = None,
    reading: Reading,
) -> int:
    """Find Bayes estimates and credible intervals.

    Example: jaxsurv bayes head_neck --model weibull --prior "shape=gamma(2,1),scale=lognormal(6,1)"
    """
    output.check(["posterior"], [data, *laws.files()])
    priors, losses = prior_of(prior), losses_of(loss)
    quantities = [*map(quantity_of, items(quantity))]

    def work(sample: Any) -> Analysis:
        model = parts.model(laws, sample)
        if not priors:
            example = ",".join(f"{name}=gamma(2,1)" for name in model.parameters)
            raise DataError(f'Give a prior for each parameter of {model.name}, as in --prior "{example}".')
        try:
            found = js.bayes(model, sample, priors, approximation=approximation, seed=seed)
        except FitError as error:
            values: dict[str, object] = {"model": model.name, "estimates": None, "log_evidence": None}
            return Analysis(f"{model.name}: no posterior", values, error, str(error))
        found = found._showing(level, losses, quantities)
        return Analysis(repr(found), found.to_dict(), found)

    return analyse(work, "Integrating", data, reading, group, output, parts.are_groups)
