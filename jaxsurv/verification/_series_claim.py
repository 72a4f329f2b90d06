"""A claim whose text holds sums. Its values are dear, so it is tried at fewer points."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv.models._formula.syntax import free_names, walk
from jaxsurv.models._formula.vocabulary import spelled
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._precise import OutOfReachError
from jaxsurv.verification._series import DivergenceError, FractionalLimitError, Summation
from jaxsurv.verification._text_claim import TextClaim
from jaxsurv.verification._trial.cases import Cases, Held

FEWEST_POINTS, _MOST_POINTS = 8, 72
_WORK = 300_000
"""Operations for one claim."""
_LOOSEST = 1e-4
_WHOLE = ((2.0, 3.0, 4.0, 5.0), (3.0, 2.0, 4.0), (2.0, 4.0, 3.0, 1.0, 2.0))


class Summed(NamedTuple):
    """The `cases` that were tried, the values and their errors, and the index of any sum that diverges."""

    cases: Cases
    claimed: Floats
    error: Floats
    divergent: NDArray[np.object_]


def held_whole(claim: TextClaim, every: bool = False) -> Held:
    """Whole numbers for each parameter that is in a limit of a sum, or for `every` one."""
    series = [node for node in walk(claim.tree) if node.kind == "series"]
    names = {name for node in series for limit in node.args[1:] for name in free_names(limit)}
    pairs = zip(claim.model.constraints.items(), itertools.cycle(_WHOLE))
    held = {name: tuple(x for x in values if x in allowed) for (name, allowed), values in pairs}
    return tuple((name, x) for name, x in held.items() if x and (every or spelled(name) in names))


def summed(claim: TextClaim, cases: Cases, extreme: bool) -> Summed:
    """The cases get more slack where a series is summed to fewer digits, and none where it is not tried."""
    summation, values = Summation(claim.tree), claim.values(cases.inputs)
    claimed, error, slack = (np.full_like(cases.true, fill) for fill in (np.nan, np.inf, np.nan))
    divergent, doubtful = np.full(len(claimed), "", object), np.zeros(len(claimed), bool)
    for row in np.random.default_rng(0).permutation(np.flatnonzero(cases.usable)):
        # A claim that has agreed so far, but at too few points for a verdict, gets more time.
        agreeing = (np.abs(claimed - cases.true) <= slack).sum()
        work = _WORK // 3 if extreme else 3 * _WORK if 0 < agreeing < FEWEST_POINTS else _WORK
        if summation.work > work or np.isfinite(slack).sum() >= _MOST_POINTS:
            break
        point = {name: float(np.broadcast_to(x, len(claimed))[row]) for name, x in values.items()}
        true, slack[row] = cases.true[row, 0], cases.slack[row]
        try:
            claimed[row] = value = summation.value(point)
            doubtful[row], leeway = summation.doubt > 0, 100 * summation.doubt * abs(true)
            if slack[row, 0] < abs(value - true) <= slack[row, 0] + leeway:
                slack[row] += min(leeway, _LOOSEST * abs(true))
            elif not abs(value - true) <= slack[row, 0]:
                again = summation.value(point, shaken=True)
                # A term may be 0/0 at a whole order or parameter, where the series is its limit.
                special = extreme or any(x.is_integer() for name, x in point.items() if name != "d")
                undefined = np.isnan(value) and np.isnan(again) and not special
                error[row] = 0.0 if undefined else np.nan_to_num(10 * abs(again - value), nan=np.inf)
        except OutOfReachError:
            continue
        except FractionalLimitError:
            slack[row] = np.nan
        except DivergenceError as cause:
            if cause.certain or cases.central[row]:
                claimed[row], error[row], divergent[row] = np.inf, 0.0, cause.index
    # A ratio of terms that is a hair below 1 misleads an extrapolation, but only at a few odd points.
    apart = doubtful & cases.central & (np.abs(claimed - cases.true) > error)[:, 0]
    widespread = apart.sum() >= max(3, np.isfinite(slack).sum() / 8)
    error[doubtful & ~(widespread & cases.central)] = np.inf
    return Summed(replace(cases, slack=slack), claimed, error, divergent)
