"""Checks that a user's law can be traced and is a survival function."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxsurv._errors import DataError, warn
from jaxsurv.models._law import Law
from jaxsurv.models._probes import probe_values
from jaxsurv.models._support.missing import SupportHint, missing_support
from jaxsurv.models._support.place import Support
from jaxsurv.numerics._batching import each_pair
from jaxsurv.numerics._compile import kernel
from jaxsurv.numerics._precision import Floats, in_float64

_FAR = np.array([690.0, 345.0, 170.0, 80.0, 40.0, 30.0, 25.0, 20.0])
_LOG_TIMES = np.concatenate([-_FAR, np.arange(-16, -4, 0.5), np.arange(-4, 16, 0.125), _FAR[::-1]]) + 0.0123
_MODERATE = np.abs(_LOG_TIMES) < 26
_TOLERANCE = 1e-6
_SUPPORT_ADVICE = (
    'If it is meant only for some times, give their ends, as in support="(mu, inf)" or "(0, 1)".'
)

Row = Mapping[str, Floats]
"""What a law gives at one set of parameter values, along `_LOG_TIMES` squeezed into its support."""


@contextlib.contextmanager
def explaining_trace_errors(name: str) -> Iterator[None]:
    """Turn an error raised while JAX traces the user's code into one that gives the remedy."""
    try:
        yield
    except DataError:
        raise
    except jax.errors.TracerBoolConversionError as error:
        raise DataError(
            f"{name} uses a Python if, and, or, min or max on the time or a parameter, which JAX cannot "
            "trace. Use jnp.where(condition, a, b), jnp.minimum or jnp.maximum."
        ) from error
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise DataError(
            f"{name} passes the time or a parameter to numpy, scipy, math, float() or int(), which JAX "
            "cannot trace. Use jax.numpy (jnp.exp, jnp.log, ...) and jax.scipy.special instead."
        ) from error
    except Exception as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        if re.search("igamma|betainc", cause, re.IGNORECASE):
            raise DataError(
                f"{name} has a parameter in the shape of gammainc or betainc, where JAX lacks the "
                "derivatives that a fit needs. Build the law with the generator gamma_g or beta_g, or with "
                "gammaP or betaI in jaxsurv.formula."
            ) from error
        raise DataError(
            f"{name} cannot be evaluated or differentiated: {type(error).__name__}: {cause}. It must map "
            "single numbers to one number, using jax.numpy."
        ) from error


@in_float64
def check_law(
    law: Law,
    *,
    gives: str = "the log survival function",
    log_hazard: Callable[..., Array] | None = None,
    quantile: Callable[..., Array] | None = None,
    quantile_option: str = "quantile=",
    also_at: Mapping[str, float] | None = None,
    find_support: bool = True,
) -> Support | None:
    """Raise `DataError` unless `law` is a lifetime law, and the optional extras agree with it.

    It returns the support that the law plainly has, if it declares none. The caller adds it.

    `log_hazard` takes (log t, *parameters), and `quantile` (F, *parameters) and returns t. Times at which
    the law overflows are passed over. A law that fails at only some parameter values gets a warning,
    since ranges cannot express a condition such as a < b.
    """
    vectors = probe_values(law.constraints.values())
    if also_at is not None:
        vectors = np.vstack([[also_at[name] for name in law.names], vectors])

    def table(law: Law) -> list[Row]:
        with explaining_trace_errors(law.name):
            return _table(law, vectors, log_hazard, quantile)

    places, rows = [described(law.names, vector) for vector in vectors], table(law)
    remedy = f"Check its signs and its parameters' ranges, and that it is {gives}."
    with np.errstate(all="ignore"):
        found = missing_support(law, vectors, rows) if find_support else SupportHint()
        advice = _SUPPORT_ADVICE if law.support is None else "Check its support too."
        added, confined = None, law.within(found.support)
        if found.support and not any(map(_fault, inside := table(confined))):
            advice = f'If it is meant only for times in {found.text}, give support="{found.text}".'
            # Values outside [0, 1] may as well come from a slip, so only the user can rule them out.
            if law.support is None and not any(map(_shape_fault, rows)):
                added, rows, found = found.support, inside, missing_support(confined, vectors, inside)
        if found.undefined and not any(map(_shape_fault, rows)):
            raise DataError(f"{law.name} is not defined at all times: with {found.undefined}. {advice}")
        _require_survival(law.name, f"{remedy} {advice}" if find_support else remedy, rows, places)
        for row, place in zip(rows, places, strict=True):
            _require_agreement(law.name, row, place, quantile_option)
    return added


def _table(
    law: Law, vectors: Floats, log_hazard: Callable[..., Array] | None, quantile: Callable[..., Array] | None
) -> list[Row]:
    def evaluate(numbered: Sequence[Array], log_t: Array) -> dict[str, Array]:
        values, theta = {}, numbered[1:]
        if law.support is not None:
            lower, upper = law.ends(*theta)
            age = jnp.where(upper < jnp.inf, (upper - lower) * jax.nn.sigmoid(log_t), jnp.exp(log_t))
            log_t = jnp.where(lower < upper, jnp.log(lower + age), jnp.nan)
            values["upper"] = upper
        terms = law.terms(log_t, *theta)
        values |= {"log_t": log_t, "log_cdf": terms.log_cdf, "log_sf": terms.log_sf}
        values["log_hazard"] = terms.log_hazard
        if log_hazard is not None:
            values["written"] = log_hazard(log_t, *theta)
        if quantile is not None:
            values["time"] = quantile(jnp.exp(terms.log_cdf), *theta)
        return values

    def along_parameters(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda theta: jax.jvp(function, (theta,), (theta,))[1]

    # Fits take second derivatives. Tracing them finds a function that has none, and compiles nothing.
    curvature = along_parameters(along_parameters(lambda theta: law.terms(jnp.zeros(()), *theta).log_pdf))
    jax.eval_shape(curvature, vectors[0])
    # The numbers give the table its rows even if the law has no parameter.
    numbered = np.arange(len(vectors)), *vectors.T
    table = jax.device_get(kernel(lambda *both: each_pair(evaluate, *both))(numbered, _LOG_TIMES))
    return [{key: column[index] for key, column in table.items()} for index in range(len(vectors))]


def described(names: Sequence[str], vector: Floats) -> str:
    values = ", ".join(f"{name}={value:.3g}" for name, value in zip(names, vector, strict=True))
    return f"with {values}, " if values else ""


def _require_survival(name: str, remedy: str, rows: Sequence[Row], places: Sequence[str]) -> None:
    if all(np.isnan(row["log_t"]).all() for row in rows):
        raise DataError(f"The support of {name} is empty: give its lower end first, and then a larger one.")
    usable = [(row, at) for row, at in zip(rows, places, strict=True) if not np.isnan(row["log_sf"]).all()]
    if not usable:
        raise DataError(
            f"{name} is not a survival function: it is NaN or outside [0, 1] at every time. {remedy}"
        )
    faults = [place + fault for row, place in usable if (fault := _fault(row))]
    if len(faults) == len(usable):
        raise DataError(f"{name} is not a survival function: {faults[0]}. {remedy}")
    if faults:
        warn(
            f"{name} is not a survival function for all the values that its constraints allow: {faults[0]}. "
            "Narrow the constraints, or a fit may end at such values."
        )


def _fault(row: Row) -> str | None:
    """What keeps the law from being a survival function at one set of parameter values."""
    return None if np.isnan(row["log_sf"]).all() else _shape_fault(row) or _fault_at_an_end(row)


def _shape_fault(row: Row) -> str | None:
    log_cdf, log_sf = row["log_cdf"], row["log_sf"]
    known = ~np.isnan(log_sf)
    time, survival = np.exp(row["log_t"]), np.exp(log_sf)
    t, s, log_s = (column[known & _MODERATE] for column in (time, survival, log_sf))
    if (above := np.flatnonzero(s > 1 + _TOLERANCE)).size:
        at = above[np.argmin(np.abs(np.log(t[above])))]
        return f"S({t[at]:.3g}) is {s[at]:.7g}, above 1 (log S is positive)"
    if (below := np.flatnonzero((log_cdf > _TOLERANCE) & _MODERATE)).size:
        return f"F({time[below[0]]:.3g}) is {np.exp(log_cdf[below[0]]):.7g}, so S is negative"
    if (rises := np.diff(s)).size and rises.max() > _TOLERANCE:
        at = np.argmax(rises)
        return f"S increases from {s[at]:.6g} at t={t[at]:.3g} to {s[at + 1]:.6g} at t={t[at + 1]:.3g}"
    # A tiny S may be the rounding of 1 - F, so the slope must confirm a rise: a negative hazard has no log.
    clear = np.isnan(row["log_hazard"][known & _MODERATE][1:]) & (np.abs(log_s[1:] + 34) > 11)
    clear &= np.isfinite(log_s[:-1]) & (log_s[:-1] < -1)
    if (late := np.flatnonzero(clear & (log_s[1:] > 0.99 * log_s[:-1]))).size:
        at = late[0]
        return f"log S increases from {log_s[at]:.6g} at t={t[at]:.3g} to {log_s[at + 1]:.6g}"
    if np.any((s > 0) & (s < 1 - _TOLERANCE)) and np.ptp(s) > 0 and not np.any(row["log_hazard"] > -np.inf):
        return "S falls in steps, so it has no density, and only continuous laws can be fitted"
    return None


def _fault_at_an_end(row: Row) -> str | None:
    known = ~np.isnan(row["log_sf"])
    t, s = (np.exp(row[column][known & _MODERATE]) for column in ("log_t", "log_sf"))
    failed = 1.0 - np.exp(row["log_sf"][known])
    if not np.any(failed > 0):
        return "S is 1 at every time"
    # A law may approach S = 1 very slowly, so only a level stretch counts against it.
    early = 1.0 - s[:2]
    if "upper" not in row:
        starts_late = _is_level(failed) and _is_level(early)
        return f"S tends to {1 - failed[0]:.6g}, not 1, as t goes to 0" if starts_late else None
    if _is_level(early):
        return f"S tends to {s[0]:.6g}, not 1, as t falls to {t[0]:.3g}, where its support begins"
    if row["upper"][0] < np.inf and _is_level(s[::-1]):
        return f"S tends to {s[-1]:.6g}, not 0, as t rises to {t[-1]:.3g}, where its support ends"
    return None


def _is_level(tail: Floats) -> bool:
    """Whether a tail, listed from its far end, has stopped short of 0."""
    return bool(tail.size > 1 and tail[0] > _TOLERANCE and tail[0] > 0.999 * tail[1])


def _require_agreement(name: str, row: Row, place: str, quantile_option: str) -> None:
    log_sf, log_hazard = row["log_sf"], row["log_hazard"]
    # Only the body is compared: a law written naively is itself inexact in its tails.
    body = (log_sf < -1e-5) & (log_sf > -12) & np.isfinite(log_hazard) & _MODERATE
    time, total = np.exp(row["log_t"]), np.exp(row["log_cdf"]) + np.exp(log_sf)
    if (wrong := (log_sf <= 0) & _MODERATE & (np.abs(total - 1) > _TOLERANCE)).any():
        at = np.flatnonzero(wrong)[wrong.sum() // 2]
        raise DataError(
            f"The two tails of {name} disagree: {place}at t={time[at]:.3g}, F + S is {total[at]:.7g}, not 1. "
            "Derive one from the other with jaxsurv.log1mexp."
        )
    if "written" in row and (wrong := body & ~(np.abs(row["written"] - log_hazard) < _TOLERANCE)).any():
        at = np.flatnonzero(wrong)[wrong.sum() // 2]
        raise DataError(
            f"log_hazard= disagrees with {name}: {place}at t={time[at]:.3g} it gives "
            f"{row['written'][at]:.8g}, but the law implies {log_hazard[at]:.8g}. "
            "Correct it, or leave it out."
        )
    steep = body & (log_hazard + log_sf + row["log_t"] > np.log(1e-6))
    if "time" in row and (wrong := steep & ~(np.abs(row["time"] / time - 1) < _TOLERANCE)).any():
        at = np.flatnonzero(wrong)[wrong.sum() // 2]
        raise DataError(
            f"{quantile_option} disagrees with {name}: {place}at q={-np.expm1(log_sf[at]):.6g} it gives "
            f"{row['time'][at]:.8g}, but the law implies {time[at]:.8g}. Correct it, or leave it out."
        )
