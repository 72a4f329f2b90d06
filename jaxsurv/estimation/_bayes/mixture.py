"""The fallback, on the host: importance sampling from a mixture of Student's laws that adapts in rounds."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxsurv.estimation._bayes.sampler import Cloud, log_student, student_points
from jaxsurv.numerics._precision import Floats

LEAST_SHARE_OF_A_MIXTURE = 0.3
_PARTS, _ROUNDS, _POINTS, _FREEDOM = 16, 12, 128, 5
_FLATTENING, _LEAST_EFFECTIVE = 0.6, 170
_LAST_POINTS, _TAIL_POINTS = 32768, 128


class Components(NamedTuple):
    centres: Floats
    covs: Floats


def _log_densities(parts: Components, x: Floats) -> Floats:
    roots = np.linalg.cholesky(parts.covs)
    rows = [
        np.sum((np.linalg.inv(root) @ (x - centre[:, None])) ** 2, axis=0)
        for centre, root in zip(parts.centres, roots, strict=True)
    ]
    log_sizes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return np.asarray(log_student(np.array(rows), len(x), _FREEDOM) - log_sizes)


def _shares(logs: Floats) -> tuple[Floats, Floats]:
    """The exponentials as shares of their sum along the first axis, and the log of that sum."""
    raw = np.exp(logs - (top := logs.max(axis=0)))
    return raw / (total := raw.sum(axis=0)), top + np.log(total)


def _drawn(parts: Components, counts: list[int], seed: int, groups: int = 1) -> tuple[Floats, Floats]:
    """Points from each part, in `groups` independent sets, and the mixture's log density at them."""
    size, generator, pieces = parts.centres.shape[1], np.random.default_rng(seed), []
    for centre, root, count in zip(parts.centres, np.linalg.cholesky(parts.covs), counts, strict=True):
        points = student_points(size, count, _FREEDOM, seed if groups > 1 else 0, groups)[0].reshape(
            size, groups, -1
        )
        # A rotation of its own makes the same Sobol set serve every part and round.
        turns, signs = np.linalg.qr(generator.standard_normal((groups, size, size)))
        turns *= np.sign(np.diagonal(signs, axis1=1, axis2=2))[:, None]
        pieces.append(centre[:, None, None] + (root @ turns @ points.swapaxes(0, 1)).swapaxes(0, 1))
    x = np.concatenate(pieces, axis=2).reshape(size, -1)
    return x, _shares(_log_densities(parts, x) + np.log(np.divide(counts, sum(counts)))[:, None])[1]


def _tempered(log_ratio: Floats) -> Floats:
    """The weights, evened out until enough points count."""
    for power in 0.8 ** np.arange(40):
        if np.sum((weight := _shares(power * log_ratio)[0]) ** 2) < 1 / _LEAST_EFFECTIVE:
            break
    return weight


def _refitted(parts: Components, x: Floats, weight: Floats) -> Components:
    """One step of EM. A part that holds few points stays near to what it was."""
    owned = _shares(_log_densities(parts, x))[0] * weight
    mass = owned.sum(axis=1, keepdims=True).clip(min=1e-300)
    owned = owned / mass
    count = np.where(mass[:, 0] > 1e-100, 1 / np.sum(owned**2, axis=1).clip(min=1e-9), 0.0)
    trust = (count / (count + len(x) + 2))[:, None]
    centres = trust * (owned @ x.T) + (1 - trust) * parts.centres
    gaps = x - centres[:, :, None]
    covs = 0.8 * (gaps * owned[:, None]) @ gaps.swapaxes(1, 2)
    return Components(centres, _definite(trust[:, None] * covs + (1 - trust[:, None]) * parts.covs))


def _definite(covs: Floats) -> Floats:
    return np.asarray((covs + covs.swapaxes(1, 2)) / 2 * (1 + 1e-10 * np.eye(covs.shape[1])))


def adapted(
    log_density: Callable[[Floats], Floats], seeds: Components, log_mass: Floats, seed: int, groups: int
) -> Cloud:
    """The parts start among `seeds`, by their mass. All of those join the last round, to reach far out."""
    generator = np.random.default_rng(seed)
    picked = np.searchsorted(
        np.cumsum(_shares(_FLATTENING * log_mass)[0]), (np.arange(_PARTS) + 0.5) / _PARTS
    )
    centres, covs = seeds.centres[picked], _definite(seeds.covs[picked])
    offsets = np.linalg.cholesky(covs) @ generator.standard_normal((*centres.shape, 1))
    parts = Components(centres + offsets[..., 0] / 2, covs)
    for _ in range(_ROUNDS):
        x, log_proposal = _drawn(parts, [_POINTS] * _PARTS, int(generator.integers(2**31)))
        if not np.isfinite(log_posterior := log_density(x)).any():
            break
        weight = _tempered(_FLATTENING * log_posterior - log_proposal)
        parts = _refitted(_refitted(parts, x, weight), x, weight)
    # The last round gives each part points by its share of the posterior, and none too few.
    share = _shares(_log_densities(parts, x))[0] @ _shares(log_posterior - log_proposal)[0]
    counts = 2 ** np.round(np.log2(_LAST_POINTS * (0.8 * np.nan_to_num(share) + 0.2 / _PARTS))).astype(int)
    whole = Components(
        np.vstack([parts.centres, seeds.centres]), np.vstack([parts.covs, _definite(seeds.covs)])
    )
    x, log_proposal = _drawn(whole, [*counts.tolist(), *[_TAIL_POINTS] * len(seeds.centres)], seed, groups)
    return Cloud.of(x, log_density(x) - log_proposal)
