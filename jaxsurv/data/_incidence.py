"""The Aalen-Johansen estimate of each cause's cumulative incidence."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv._errors import unknown_name
from jaxsurv._lazy import pd
from jaxsurv._options import fraction, normal_quantile
from jaxsurv.data._causes import code_of
from jaxsurv.data._checks import Floats
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._nonparametric import _risk_table, step_values
from jaxsurv.data._parts import cause_numbers
from jaxsurv.data._sample import counted

_COLUMNS = "estimate", "se", "lower", "upper"


@dataclass(frozen=True, eq=False, repr=False)
class Incidence:
    """What `aalen_johansen` returns. Call it with a cause and times, as a right-continuous step function.

    Attributes:
        estimate, se, lower, upper: By cause, each at the distinct times `time`. The limits are at `level`.
    """

    level: float
    time: Floats
    estimate: dict[str, Floats]
    se: dict[str, Floats]
    lower: dict[str, Floats]
    upper: dict[str, Floats]

    def __call__(self, cause: object, t: ArrayLike) -> Floats:
        codes = {code.casefold(): code for code in self.estimate}
        if (code := codes.get(code_of(cause).casefold())) is None:
            raise unknown_name("cause", cause, self.estimate)
        return step_values(self.time, self.estimate[code], 0.0, t)

    def to_frame(self, times: ArrayLike | None = None) -> "pd.DataFrame":
        """One row for each cause and time: by default, each distinct time of the sample."""
        at = self.time if times is None else np.ravel(times)
        frames = [
            {"cause": code, "time": at}
            | {name: step_values(self.time, getattr(self, name)[code], 0.0, at) for name in _COLUMNS}
            for code in self.estimate
        ]
        tables = [*map(pd.DataFrame, frames)] or [pd.DataFrame(columns=["cause", "time", *_COLUMNS])]
        return pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        return (
            f"<Aalen-Johansen estimate of {counted(len(self.estimate), 'cause')} at "
            f"{counted(len(self.time), 'time')}>"
        )


def aalen_johansen(sample: object, level: float = 0.95) -> Incidence:
    """The share that has failed by each cause, assuming no law. One minus Kaplan-Meier would overstate it.

    The errors are by the delta method, as Greenwood's are, and the limits are on the log(-log) scale.

    Args:
        sample: A `Sample` with causes.
        level: The coverage of the pointwise limits.

    >>> import jaxsurv
    >>> float(jaxsurv.aalen_johansen(jaxsurv.Sample([1, 2, 3, 4], cause=[1, 0, 2, 1]))(2, 3.5))
    0.375
    """
    data, z = as_sample(sample), normal_quantile(fraction(level, "level"))
    time, at_risk, failed, _ = _risk_table(data, "The Aalen-Johansen estimate")
    codes = [] if data.cause is None else [code for code in np.unique(data.cause).tolist() if code]
    numbers, index = cause_numbers(data, codes), np.searchsorted(time, data.time)
    before, columns = np.append(1.0, np.cumprod(1 - failed / at_risk)[:-1]), []
    with np.errstate(all="ignore"):
        greenwood = np.where(failed < at_risk, failed / at_risk / (at_risk - failed), 0.0)
        for number in range(1, len(codes) + 1):
            share = np.bincount(index, data.weights * (numbers == number), time.size) / at_risk
            found, own = np.cumsum(before * share), before * share / at_risk
            # Each sum runs over the earlier times, of terms in the rise of the estimate since then.
            squares = (
                found**2 * np.cumsum(greenwood)
                - 2 * found * np.cumsum(found * greenwood)
                + np.cumsum(found**2 * greenwood)
            )
            across = found * np.cumsum(own) - np.cumsum(found * own)
            se = np.sqrt((squares + np.cumsum(own * before * (1 - share)) - 2 * across).clip(min=0))
            power = np.exp(np.nan_to_num(z * se / np.abs(found * np.log(found)), posinf=0))
            columns.append((found, se, found**power, found ** (1 / power)))
    return Incidence(
        level, time, *({code: each[j] for code, each in zip(codes, columns, strict=True)} for j in range(4))
    )
