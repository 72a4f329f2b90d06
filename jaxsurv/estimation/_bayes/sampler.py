"""Quasi-Monte Carlo importance sampling through a fitted triangular map, on the host or in a kernel.

Coordinate j is a regression on the noise of those before it, in location and in log scale, plus a skewed
noise of its own. So the map follows a posterior that is bent, skewed or funnel-shaped.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._linear import invert_definite
from jaxsurv.numerics._precision import AnyArray, Floats

LEAST_SHARE = 0.8
"""An effective sample size below this share of the points starts the fallback."""
_MEAN_OF_HYPOT = 1.354
"""E[sqrt(1 + z²)] for a standard normal z."""


class Cloud(NamedTuple):
    """Weighted points. `x` is (parameters, count), and the weights sum to 1."""

    x: AnyArray
    log_weight: AnyArray
    weight: AnyArray
    log_integral: AnyArray

    @classmethod
    def of(cls, x: AnyArray, log_ratio: AnyArray) -> "Cloud":
        xp = namespace(log_ratio)
        raw = xp.exp(log_ratio - (top := xp.max(log_ratio)))
        log_total = top + xp.log(total := xp.sum(raw))
        return cls(x, log_ratio - log_total, raw / total, log_total - math.log(len(log_ratio)))

    @property
    def effective(self) -> Any:
        return 1 / namespace(self.weight).sum(self.weight**2)

    def reach(self, least: float = 1e-3) -> Any:
        """The least coordinates and then the greatest, among points with `least` times the mean weight."""
        xp, counts = namespace(self.weight), self.weight > least / len(self.weight)
        return xp.hstack(
            [xp.min(xp.where(counts, self.x, np.inf), 1), xp.max(xp.where(counts, self.x, -np.inf), 1)]
        )


@functools.lru_cache(maxsize=32)
def student_points(size: int, count: int, freedom: int, seed: int, groups: int = 1) -> tuple[Floats, Floats]:
    """Points (size, count) of Student's law, and its log density. Each of the `groups` is a Sobol set."""
    from scipy import special
    from scipy.stats import qmc

    generator = np.random.default_rng([seed, count, freedom])
    cube = np.vstack([qmc.Sobol(size, seed=generator).random(count // groups) for _ in range(groups)])
    normal = special.ndtri(cube.T + 2.0**-31)
    square = np.sum(normal**2, axis=0)
    share = special.betaincinv(freedom / 2, size / 2, special.gammaincc(size / 2, square / 2))
    stretched = freedom * (1 - share) / share
    return normal * np.sqrt(stretched / square), log_student(stretched, size, freedom)


def log_student(square: Floats, size: int, freedom: Any) -> Floats:
    half = (freedom + size) / 2
    constant = math.lgamma(half) - math.lgamma(freedom / 2) - size / 2 * math.log(freedom * math.pi)
    return np.asarray(constant - half * np.log1p(square / freedom))


class _Link(NamedTuple):
    location: Any
    log_scale: Any
    skew: Any


def _features(noise: list[Any], like: Any) -> tuple[Any, Any]:
    """What the location and the log scale may depend on. Both grow more slowly far out."""
    xp, one = namespace(like), namespace(like).ones_like(like)
    soft = [u / xp.sqrt(xp.sqrt(1 + u * u / 9)) for u in noise]
    products = [a * b for a, b in itertools.combinations_with_replacement(soft, 2)]
    return xp.stack([one, *noise, *products]), xp.stack([one, *(u / xp.sqrt(1 + u * u / 16) for u in noise)])


def _combined(coefficients: Any, features: Any) -> Any:
    return sum(coefficient * feature for coefficient, feature in zip(coefficients, features, strict=True))


def _least_squares(features: Any, weight: Any) -> Callable[[Any], Any]:
    xp, weighted = namespace(features, weight), features * weight
    gram = weighted @ features.T + 1e-9 * np.eye(len(features))
    inverse = np.linalg.inv(gram) if xp is np else invert_definite(gram, xp.ones(len(gram), bool))[0]
    return lambda values: xp.sum(inverse * (weighted @ values), axis=1)


def _fitted_map(pilot: Cloud) -> list[_Link]:
    xp, links, noise = namespace(pilot.weight), [], list[Any]()
    weight = xp.where(pilot.effective < 15 * len(pilot.x), xp.sqrt(pilot.weight), pilot.weight)
    weight = weight / xp.sum(weight)
    for x in pilot.x:
        shifts, scales = _features(noise, x)
        centre = xp.sum(weight * x)
        location = _least_squares(shifts, weight)(x - centre)
        residual = x - centre - _combined(location, shifts)
        first, u, log_scale = np.eye(len(scales))[0], residual, np.zeros(len(scales))
        if noise:
            regress, log_scale = _least_squares(scales, weight), first * xp.log(xp.sum(weight * xp.abs(u)))
            for _ in range(2):
                ratio = xp.abs(residual) * xp.exp(-_combined(log_scale, scales))
                log_scale = log_scale + regress(ratio - 1).clip(-1, 1)
            u = residual * xp.exp(-_combined(log_scale, scales))
        sd = xp.sqrt(xp.sum(weight * u * u))
        noise.append(u := u / sd)
        skew = xp.clip(xp.sum(weight * u * u * u) / 2, -0.6, 0.6)
        links.append(_Link(location + centre * np.eye(len(shifts))[0], log_scale + first * xp.log(sd), skew))
    return links


def _mapped(links: list[_Link], points: Floats) -> tuple[Any, Any]:
    """The images of the points, and the log of the Jacobian."""
    xp, noise, images, log_scales, slope = namespace(links[0].skew), list[Any](), [], 0.0, 1.0
    for (location, log_scale, skew), z in zip(links, points, strict=True):
        u = z + skew * ((hypot := np.sqrt(1 + z * z)) - _MEAN_OF_HYPOT)
        shifts, scales = _features(noise, u)
        stretch = _combined(log_scale, scales) if noise else log_scale[0]
        images.append(_combined(location, shifts) + u * xp.exp(stretch))
        noise, log_scales, slope = [*noise, u], log_scales + stretch, slope * (1 + skew * (z / hypot))
    return xp.stack(images), log_scales + xp.log(slope)


def root_of(cov: Any) -> Any:
    """Cholesky's factor, after each variance has been held to about 25: a flat mode misleads."""
    xp, columns = namespace(cov), []
    sd = xp.sqrt(xp.sum(cov * np.eye(len(cov)), axis=1))
    shrink = xp.minimum(1.0, 5 / sd)
    rest = cov * shrink * shrink[:, None]
    for k in range(len(cov)):
        pivot = xp.maximum(rest[k, k], 1e-14 * (sd[k] * shrink[k]) ** 2)
        columns.append(
            column := xp.where(np.arange(len(cov)) == k, pivot, rest[k] * (np.arange(len(cov)) > k))
            / xp.sqrt(pivot)
        )
        rest = rest - column[:, None] * column
    return xp.stack(columns, axis=1)


def sampled(
    log_density: Callable[[Any], Any], mode: Any, cov: Any, rounds: Sequence[int], seed: int, groups: int = 1
) -> Cloud:
    """The last of several rounds, with `rounds` points each. The first is around the mode."""
    xp, size, root = namespace(mode), len(mode), 1.2 * root_of(cov)
    z, log_student = student_points(size, rounds[0], 4, seed)
    x = mode[:, None] + _combined(root.T[:, :, None], z)
    log_jacobian = xp.sum(xp.log(xp.sum(root * np.eye(size), axis=1)))
    cloud = Cloud.of(x, log_density(x) - log_student + log_jacobian)
    for turn, count in enumerate(rounds[1:], 2):
        z, log_student = student_points(size, count, 5, seed, groups if turn == len(rounds) else 1)
        x, log_jacobian = _mapped(_fitted_map(cloud), z)
        cloud = Cloud.of(x, log_density(x) - log_student + log_jacobian)
    return cloud
