"""A prior against its posterior."""

import jax.numpy as jnp
import numpy as np

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.estimation._bayes.chart import Charted
from jaxsurv.estimation._bayes.posterior import Posterior, checked_level
from jaxsurv.estimation._bayes.prior import LOG_DENSITIES
from jaxsurv.estimation._bayes.propriety import prior_alone
from jaxsurv.estimation._bayes.survey import Surveyed
from jaxsurv.numerics._precision import Floats, in_float64
from jaxsurv.report._plots._series import result_of
from jaxsurv.report._plots._style import BAND, Axes, axes, finish, next_style, plain

_EDGES = 121
_WIDEST_RATIO = 1000


@in_float64
@np.errstate(all="ignore")
def posterior(
    result: Posterior, parameter: str | None = None, *, level: float = 0.95, ax: "Axes | None" = None
) -> Axes:
    """The prior and the posterior density of one parameter or quantity, with its equal-tailed interval.

    An improper prior is drawn at an arbitrary height, and left out for a quantity or a log density.

    Args:
        result: What `jaxsurv.bayes` gives, or its `.of(quantity)`.
        parameter: Its name. It may be left out if there is only one.
        level: The mass of the shaded interval.
        ax: As in `pp`.

    >>> import jaxsurv as js
    >>> ax = js.plot.posterior(js.bayes("exponential", "head_neck", {"rate": js.priors.gamma(2, 500)}))
    """
    result, level = result_of("bayes", Posterior, result), checked_level(level)
    if parameter is None and len(result._labels) > 1:
        raise DataError(f"Say which to plot: one of {', '.join(result._labels)}.")
    if (name := parameter or result._labels[0]) not in result._labels:
        raise unknown_name("parameter of the posterior", name, result._labels)
    own = result._targets[result._labels.index(name)]
    first, last = own.whole.quantiles(own.table, np.array([0.001, 0.999]))
    if not first < last < np.inf:
        raise DataError(f"{name} has no density to plot, since it is constant, infinite or not defined.")
    in_logs = own.target.mark.ends[0] >= 0 and last > _WIDEST_RATIO * first
    edges = (
        np.geomspace(max(first, 1e-12 * last), last, _EDGES) if in_logs else np.linspace(first, last, _EDGES)
    )
    widths = np.diff(np.log(edges) if in_logs else edges)
    at = (edges[1:] + edges[:-1]) / 2
    density, (lower, upper), ax = _masses(own, edges) / widths, own.limits(level)[1:3], axes(ax)
    ax.plot(at, density, label="Posterior", **(style := next_style(ax)))
    shaded = {"where": (at >= lower) & (at <= upper), "label": plain(f"{100 * level:g}% interval")}
    ax.fill_between(at, density, color=style["color"], **shaded, **BAND)
    masses, is_proper = _prior_masses(result, own, edges)
    if masses is not None:
        heights = masses / widths
        heights *= 1 if is_proper else 0.3 * density.max() / heights[density.argmax()]
        ax.plot(
            at, heights, label="Prior" if is_proper else "Prior (improper, not to scale)", **next_style(ax)
        )
    ax.set_ylim(0, 1.25 * np.nanmax(density))
    ax.set_xscale("log" if in_logs else "linear")
    unseen = 1 - np.sum(density * widths)
    title = f"{unseen:.0%} of the posterior lies further left" if unseen > 0.01 else None
    return finish(ax, name, "Density of the logarithm" if in_logs else "Density", title=title)


def _masses(own: Surveyed, edges: Floats) -> Floats:
    """The mass between the edges, from the distribution function with its log odds smoothed."""
    odds, positions = own.table
    grid, kernel = np.arange(-14, 14, 0.02), np.exp(-(np.linspace(-4, 4, 61) ** 2) / 2)
    smooth = np.convolve(np.interp(grid, odds, positions), kernel / kernel.sum(), "valid")
    found = np.interp(edges, own.target.reading.shown(own.target.mark, smooth)[0], grid[30:-30])
    return np.asarray(np.diff(1 / (1 + np.exp(-found))))


def _prior_masses(result: Posterior, own: Surveyed, edges: Floats) -> tuple[Floats | None, bool]:
    stance, (source, _, gauge) = result._survey.stance, own.target.reading
    if gauge is None and (stance.is_normalised or (stance.log_constant is None and not stance.belief.own)):
        prior, at = stance.priors[source], (edges[1:] + edges[:-1]) / 2
        place = Charted(jnp.asarray(at), np.log(np.abs(at)), np.log1p(-at), None, (0, 1))
        logs = LOG_DENSITIES[prior._kind](place, *stance.numbers[source]) + (prior._log_constant or 0)
        return np.exp(logs) * np.diff(edges), prior._log_constant is not None
    if (alone := prior_alone(stance)) is None:
        return None, False
    return _masses(Surveyed(alone, alone.parameters[source] if gauge is None else own.target), edges), True
