"""Tables about a law itself, with a row for each set of parameter values."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from jaxsurv._errors import DataError, collected_warnings, warn
from jaxsurv._lazy import pd
from jaxsurv.data._sample import Sample
from jaxsurv.estimation import information
from jaxsurv.models._model import Distribution
from jaxsurv.numerics._precision import Floats

SHARES = 1 / (1 + np.exp(-np.linspace(-13.8, 13.8, 2001)))
"""From one lifetime in a million to all but one in a million."""
_SINGULAR, _WEAK = 1e-10, 1e-3
"""Limits on the smallest eigenvalue of the information, once its diagonal is scaled to 1."""


def values_of(law: Distribution) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in law.params.items()) or law.model.name


def table_of(
    row: Callable[[Distribution], Mapping[str, object]], laws: Sequence[Distribution]
) -> "pd.DataFrame":
    rows = []
    for law in laws:
        with collected_warnings() as notes:
            rows.append({"values": values_of(law), **row(law)})
        for note in notes:
            warn(f"At {values_of(law)}: {note}")
    return pd.DataFrame(rows)


def properties(law: Distribution) -> Mapping[str, object]:
    moments = {"mean": law.mean(), "variance": law.var()}
    moments |= {"skewness": law.skewness(), "excess_kurtosis": law.kurtosis()}
    return moments | {f"{share:.0%}": float(law.ppf(share)) for share in (0.1, 0.25, 0.5, 0.75, 0.9)}


def identification(law: Distribution) -> Mapping[str, object]:
    """Nearby parameters give the same law only along a direction in which the information is 0."""
    try:
        matrix = information(law.model, law.params, kind="expected")
    except DataError:
        # A law with a cured share has no complete sample. Its hazard determines it all the same.
        matrix = information(law.model, law.params, Sample(quantiles(law, SHARES[::20])), kind="hazard")
    if not np.isfinite(matrix).all():
        return {"identified": "undecided", "smallest_eigenvalue": np.nan, "confounded": None}
    size = np.sqrt(np.where(np.diagonal(matrix) > 0, np.diagonal(matrix), 1.0))
    values, vectors = np.linalg.eigh(matrix / np.outer(size, size))
    verdict = "no" if values[0] < _SINGULAR else "weakly" if values[0] < _WEAK else "yes"
    involved = np.linalg.norm(vectors[:, values < (_SINGULAR if verdict == "no" else _WEAK)], axis=1) > 0.05
    confounded = ", ".join(np.array(law.model.parameters)[involved]) or None
    smallest = 0.0 if verdict == "no" else values[0]
    return {"identified": verdict, "smallest_eigenvalue": smallest, "confounded": confounded}


def quantiles(law: Distribution, shares: Floats) -> Floats:
    """Among the units that ever fail."""
    times = np.asarray(law.ppf(shares * law.cdf(np.inf)))
    return np.asarray(times[(times > 0) & (times < np.inf)])
