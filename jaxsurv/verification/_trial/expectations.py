"""True moments and expected information, by quadrature, and the parameters at which they are wanted."""

import functools
import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from jaxsurv.models._evaluator import Evaluator
from jaxsurv.models._law import Law
from jaxsurv.models._properties import integrals
from jaxsurv.models._properties.expectation import Expectations, Signed
from jaxsurv.models._properties.mesh import Mesh, Undefined, build_mesh
from jaxsurv.numerics._precision import Floats
from jaxsurv.verification._quantities import Claimable
from jaxsurv.verification._trial.extremes import ParameterSet
from jaxsurv.verification._trial.points import Region, parameter_set, rounded
from jaxsurv.verification._trial.truth import TOLERANCE, Truth, scores

_MOST_SETS, _MODERATE_SETS = 120, 24
_WORST_ERROR = 1e-6
_UNKNOWN = (math.nan, math.nan)


def ordinary_sets(law: Law, seed: int, held: Mapping[str, ArrayLike]) -> Iterator[ParameterSet]:
    """More than are needed as a rule, since a moment may exist at only a few."""
    random, region = np.random.default_rng([seed, 2]), Region("at a few points", ordinary=True)
    for index in range(_MOST_SETS):
        drawn = parameter_set(law, random, wide=index >= _MODERATE_SETS)
        for name, values in held.items():
            drawn[law.names.index(name)] = np.resize(values, _MOST_SETS)[index]
        yield ParameterSet(region, drawn)


class TrueMeans:
    """Expectations under one law. A value is inf, with a slack of NaN, where it does not exist."""

    def __init__(self, law: Law, order: int) -> None:
        self._law, self._order = law, order
        self._meshed = functools.cache(self._mesh)
        self.known = functools.cache(self._known)

    def arguments(self, quantity: Claimable, theta: tuple[float, ...], index: int) -> list[float]:
        """The values of r, z or n for the set of parameters with this number."""
        spread = np.random.default_rng(index).random(4)
        if quantity.base == "moment":
            return [
                1 + index % 2,
                3 + index % 2,
                *rounded([0.11 + 0.83 * spread[0], 1.1 + 2.8 * spread[1]], 2),
            ]
        if quantity.base == "mgf" and (meshed := self._meshed(theta)):
            in_medians = np.array([-0.05, -0.5, 0.02, 0.3]) * 10**spread
            return list(rounded(in_medians * np.exp(-meshed[1].centre), 2))
        return [5.0 + index if quantity.variable else 1.0]

    def _mesh(self, theta: tuple[float, ...]) -> tuple[Evaluator, Mesh] | None:
        evaluator = Evaluator(self._law, np.array(theta))
        try:
            return evaluator, build_mesh(evaluator)
        except Undefined:
            return None

    def _known(self, quantity: Claimable, theta: tuple[float, ...], argument: float) -> tuple[float, float]:
        if (meshed := self._meshed(theta)) is None:
            return _UNKNOWN
        law = Expectations(*meshed)
        try:
            if quantity.by:
                one, other = map(self._law.names.index, quantity.by)
                pairs = {
                    pair: self._product(law, *pair) for pair in {(one, other), (one, one), (other, other)}
                }
                value = argument * pairs[one, other]
                size = argument * math.sqrt(pairs[one, one]) * math.sqrt(pairs[other, other])
            elif quantity.base == "variance":
                size = value = float(integrals.central_moment(law, 2))
            else:
                size = value = float(
                    (integrals.mgf if quantity.base == "mgf" else integrals.moment)(law, argument)
                )
        except Undefined as cause:
            return (
                (math.inf, math.nan)
                if np.isinf(cause.value) and "too large" not in cause.reason
                else _UNKNOWN
            )
        trusted = law.error < _WORST_ERROR and 1e-100 < size < 1e100
        return (value, (TOLERANCE + 10 * law.error) * size) if trusted else _UNKNOWN

    def _product(self, law: Expectations, one: int, other: int) -> float:
        """The mean product of two scores. Those who never fail count as censored at infinity."""
        theta = law.evaluator.theta

        def weight(log_t: Floats, _: object) -> tuple[Floats, Floats]:
            each = scores(self._law, self._order, log_t, theta)
            # So far out that a score overflows, the density has long since vanished.
            product = np.nan_to_num(each[..., one] * each[..., other], posinf=0.0, neginf=0.0)
            return np.log(np.abs(product)), np.sign(product)

        total: Signed = law.of(weight)
        if not law.has_cured:
            return float(total)
        last = Truth(self._law, self._order, np.exp([min(law.mesh.end(1), 700.0)]), theta[None])
        slopes = [last.value(Claimable("logsurvival", (self._law.names[i],)))[0] for i in (one, other)]
        return float(float(total) + math.exp(law.evaluator.log_cured) * slopes[0] * slopes[1])
