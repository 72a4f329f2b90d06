"""`@model` and `@generator`: a user's function becomes a `Model` or a `Generator`."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._builtin.baselines import exponential
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._derived import Given
from jaxsurv.models._derived_checks import checked_flag, checked_law
from jaxsurv.models._formula.support import text_support
from jaxsurv.models._generator import Generator, generate, mapping
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._law_checks import check_law
from jaxsurv.models._model import Model
from jaxsurv.models._probes import typical_value
from jaxsurv.models._support.place import Support
from jaxsurv.numerics._digest import Computation
from jaxsurv.numerics._logspace import log1mexp, one_minus_exp
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._tails import steady_log
from jaxsurv.numerics._user.function import FunctionOfTime, UserFunction

Function = Callable[..., Any]
Start = Mapping[str, float] | Callable[..., Mapping[str, float]]

TAILS_OF: dict[str, Callable[[Array], Tails]] = {
    "log_survival": lambda log_sf: (log1mexp(log_sf), log_sf),
    "survival": lambda sf: (jnp.log1p(-sf), jnp.log(sf)),
    "cumulative_hazard": lambda h: (log1mexp(-h), -h),
    "cdf": lambda cdf: (jnp.log(cdf), jnp.log1p(-cdf)),
    "log_cdf": lambda log_cdf: (log_cdf, log1mexp(log_cdf)),
}
"""The pair (log F, log S) from each thing that a user's function may return."""

_GIVES = ("tails", *TAILS_OF)
_OF_A_LAW = (*TAILS_OF, "pdf", "log_pdf", "hazard", "log_hazard", "quantile")


def model(
    function: None = None,
    /,
    *,
    gives: str = "log_survival",
    log_hazard: Function | None = None,
    quantile: Function | None = None,
    start: Start | None = None,
    name: str | None = None,
    support: Function | str | tuple[float | str, float | str] | Constraint | None = None,
    normalize: bool | Constraint = False,
    **constraints: Constraint,
) -> Callable[[Function], Model]:
    """Declare a lifetime law from one `jax.numpy` function of (t, *parameters).

    Args:
        gives: What the function returns: "log_survival", "survival", "cumulative_hazard", "cdf", "log_cdf",
            "pdf", "log_pdf", "hazard" or "log_hazard". With "quantile" it maps a probability to a time.
        log_hazard: log h(t, **parameters), to be used in place of the derivative.
        quantile: t(q, **parameters), which starts the root search for quantiles.
        start: Starting values by name, or a function (time, event) that returns them. Fits need none.
        name: The law's name in output. The default is the function's.
        support: The ends of the lifetimes: a pair, text such as "(mu, inf)", or a function of some of the
            parameters that returns the pair. The law then need only be right between them. In a law with
            a parameter named support, this is that one's range.
        normalize: Divide a density by its integral. As `support`, it may instead be a parameter's range.
        **constraints: Each parameter's range: `positive`, `nonnegative`, `real` or `interval(a, b)`.

    The law, `log_hazard` and `quantile` are checked when they are declared; a fault raises `DataError`.

    Example:
        @jaxsurv.model(shape=jaxsurv.positive, scale=jaxsurv.positive)
        def my_weibull(t, shape, scale):
            return -((t / scale) ** shape)
    """
    if function is not None:
        raise DataError("@model needs the range of each parameter, as in @model(rate=jaxsurv.positive).")
    if not isinstance(gives, str) or gives not in _OF_A_LAW:
        raise unknown_name("value of gives=", gives, _OF_A_LAW)
    if isinstance(normalize, Constraint):
        constraints["normalize"], normalize = normalize, False
    scales, derived = checked_flag(normalize, gives), gives not in TAILS_OF

    def declare(function: Function) -> Model:
        label = name_of(function, name)
        given, ends = dict(constraints), support
        if isinstance(support, Constraint) and _may_take(function, "support"):
            given["support"], ends = support, None
        ranges = declared_parameters(function, label, given, ["q" if gives == "quantile" else "the time"])
        value = FunctionOfTime(by_position(function, label, ranges), function)
        within = _support(ends, label, ranges)
        if derived:
            kind = gives.removeprefix("log_")
            law = checked_law(label, ranges, kind, _given(value, gives, within), within, scales)
        else:
            law = Law(
                label,
                ranges,
                lambda log_t, *theta: TAILS_OF[gives](value(jnp.exp(log_t), *theta)),
                survival_only=gives not in ("cdf", "log_cdf"),
            ).within(within)
        law, extras = _with_extras(law, gives, log_hazard, quantile, start)
        size = len(ranges)
        parts = *((part, size + 1) for part in (value, *extras)), (law.support, size)
        sources = function, log_hazard, quantile, ends
        computation = Computation(label, [(part, count) for part, count in parts if part], sources)
        absent = (part is None for part, _ in parts)
        declared = Model(law.known_by(computation, gives, *absent, *["derived", scales] * derived))
        declared.__doc__ = function.__doc__
        return declared

    return declare


def _given(value: FunctionOfTime, gives: str, support: Support | None) -> Given:
    def factored(x: Array, *theta: Array) -> tuple[Array, Array]:
        if gives.startswith("log_"):
            return jnp.ones_like(x), value(jnp.exp(x), *theta)
        if gives == "quantile":
            return value(one_minus_exp(-jnp.exp(x)), *theta), jnp.zeros_like(x)
        return value.factored(x, *theta)

    def logarithm(*args: Array) -> Array:
        weight, log_scale = factored(*args)
        return steady_log(weight) + log_scale

    return Given(factored, logarithm, False, (value, support))


def _may_take(function: Function, name: str) -> bool:
    arguments = inspect.signature(function).parameters
    return name in arguments or any(a.kind is a.VAR_KEYWORD for a in arguments.values())


def _support(given: object, name: str, ranges: Mapping[str, Constraint]) -> Support | None:
    """`support=` as kernels call it."""
    if not callable(given):
        return None if given is None else text_support(given, {}, ranges)
    for argument in inspect.signature(given).parameters.values():
        variadic = argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
        if argument.name not in ranges and not variadic and argument.default is argument.empty:
            raise unknown_name(f"parameter in support= of {name}:", argument.name, ranges)
    used = [key for key in ranges if _may_take(given, key)]

    def support(*theta: Array) -> tuple[Array, Array]:
        params = dict(zip(ranges, theta, strict=True))
        pair = given(**{key: params[key] for key in used})
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise DataError(f"support= of {name} must return a pair, as in lambda mu: (mu, math.inf).")
        like = jnp.zeros((), jnp.result_type(*theta, 1.0))
        lower, upper = (as_number(end, like, f"Each end in support= of {name}") for end in pair)
        return lower, upper

    return UserFunction(support, given)


def name_of(function: Function, name: str | None) -> str:
    """The name under which a declared function appears in output."""
    if not callable(function):
        raise DataError(f"Expected a function to declare, but got {type(function).__name__}.")
    return str(name or getattr(function, "__name__", "custom")).replace("<lambda>", "custom")


def declared_parameters(
    function: Function, name: str, constraints: Mapping[str, Constraint], leading: Sequence[str]
) -> dict[str, Constraint]:
    """`constraints` in the order of the arguments of `function` that follow the `leading` ones."""
    for key, constraint in constraints.items():
        if not isinstance(constraint, Constraint):
            raise DataError(
                f"The range of {key} must be jaxsurv.positive, nonnegative, real or interval(a, b), not "
                f"{constraint!r}. If {key} is meant as an option, check its spelling."
            )
    arguments = list(inspect.signature(function).parameters.values())
    first, rest = arguments[: len(leading)], arguments[len(leading) :]
    if len(first) < len(leading) or any(argument.name in constraints for argument in first):
        raise DataError(f"{name} must take {' and '.join(leading)} first, and then its parameters.")
    named = [a for a in rest if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)]
    if missing := [a.name for a in named if a.name not in constraints and a.default is a.empty]:
        raise DataError(
            f"{name} takes {', '.join(missing)}, for which no range is given. "
            f"Add one to the decorator, such as {missing[0]}=jaxsurv.positive."
        )
    ordered = {a.name: constraints[a.name] for a in named if a.name in constraints}
    extra = [key for key in constraints if key not in ordered]
    if extra and not any(a.kind is a.VAR_KEYWORD for a in rest):
        raise DataError(f"A range is given for {', '.join(extra)}, but {name} takes no such argument.")
    return ordered | dict(constraints)


def as_number(value: Any, like: Array, name: str) -> Array:
    """What a user's function returned, as one real number of the working precision."""
    if value is None or isinstance(value, tuple | list | str) or jnp.shape(value) or jnp.iscomplexobj(value):
        kind = f"{value.dtype} of shape {value.shape}" if hasattr(value, "shape") else type(value).__name__
        raise DataError(f"{name} must return one real number for one input, but returned {kind}.")
    return jnp.asarray(value, dtype=like.dtype)


def by_position(function: Function, name: str, names: Mapping[str, Constraint]) -> Callable[..., Array]:
    """`function(x, **parameters)` as kernels call it."""
    return lambda x, *theta: as_number(function(x, **dict(zip(names, theta, strict=True))), x, name)


def _with_extras(
    law: Law, gives: str, log_hazard: Function | None, quantile: Function | None, start: Start | None
) -> tuple[Law, tuple[Function | None, ...]]:
    """The checked law, and its written hazard and quantile as kernels call them."""
    written = of_time = time_of = None
    if log_hazard is not None:
        label = f"log_hazard= of {law.name}"
        of_time = FunctionOfTime(by_position(log_hazard, label, law.constraints), log_hazard)
        written = _of_log_time(of_time)
    if quantile is not None:
        time_of = UserFunction(by_position(quantile, f"quantile= of {law.name}", law.constraints), quantile)
    found = check_law(
        law,
        gives=f'what gives="{gives}" says (the others are {", ".join(k for k in _OF_A_LAW if k != gives)})',
        log_hazard=written,
        quantile=time_of,
        also_at=None if start is None or callable(start) else _complete_start(law, start),
    )

    def starting_values(time: Floats, event: Flags) -> dict[str, float]:
        assert start is not None
        if callable(start):
            return _complete_start(law, start(time, event), check=False)
        return _complete_start(law, start)

    law = law.within(found)
    inverse = law.inverse or (time_of and _polished(law, time_of))
    begin = None if start is None else starting_values
    law = dataclasses.replace(
        law, written_log_hazard=written or law.written_log_hazard, inverse=inverse, start=begin
    )
    return law, (of_time, time_of)


def _of_log_time(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda log_t, *theta: function(jnp.exp(log_t), *theta)


def _polished(law: Law, quantile: Callable[..., Array]) -> Callable[..., Array]:
    """A quantile function of F alone cannot see the right tail, so it only starts the root finder."""

    def inverse(log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
        guess = jax.lax.stop_gradient(jnp.log(quantile(jnp.exp(log_cdf), *theta)))
        return law.log_quantile(log_cdf, log_sf, *theta, guess=jnp.where(jnp.isfinite(guess), guess, 0.0))

    return inverse


def _complete_start(law: Law, values: Mapping[str, float], *, check: bool = True) -> dict[str, float]:
    """A value for every parameter. What a function gives for one sample may be out of range, unchecked."""
    if not isinstance(values, Mapping):
        raise DataError(
            f"start= of {law.name} must be a dict by parameter name, or a function that returns one."
        )
    defaults = {name: typical_value(constraint) for name, constraint in law.constraints.items()}
    if not check:
        return defaults | dict(values)
    return dict(zip(law.names, Model(law)._vector(defaults | dict(values)).tolist(), strict=True))


def generator(
    function: None = None,
    /,
    *,
    gives: str = "tails",
    inverse: Function | None = None,
    name: str | None = None,
    **constraints: Constraint,
) -> Callable[[Function], Generator]:
    """Declare a generator from one `jax.numpy` function of the baseline and the new parameters.

    Args:
        gives: With "tails" the function maps (log_cdf, log_sf, *parameters) to the new (log F, log S), which
            keeps both tails. With "cdf", "log_cdf", "survival", "log_survival" or "cumulative_hazard" it
            maps that one quantity of the baseline to the same quantity of the new law.
        inverse: The map back, in the same form. It spares sampling a root search.
        name: The generator's name in output. The default is the function's.
        **constraints: Each new parameter's range.

    It is checked on an exponential baseline when it is declared; a fault raises `DataError`.

    Example:
        @jaxsurv.generator(gives="cdf", a=jaxsurv.positive)
        def topp_leone(G, a):
            return (G * (2 - G)) ** a
    """
    if function is not None:
        raise DataError("@generator needs brackets and each range, as in @generator(a=jaxsurv.positive).")
    if gives not in _GIVES:
        raise unknown_name("value of gives=", gives, _GIVES)

    def declare(function: Function) -> Generator:
        label = name_of(function, name)
        leading = ["log_cdf", "log_sf"] if gives == "tails" else [f"the baseline's {gives}"]
        ranges = declared_parameters(function, label, constraints, leading)
        forward = _on_tails(function, label, gives, ranges)
        backward = _on_tails(inverse, f"inverse= of {label}", gives, ranges) if inverse else None
        declared = Generator(label, mapping(forward, backward), **ranges)
        _check(generate(declared, exponential.fix(rate=1))._law, label, gives)
        maps = [(part, len(ranges) + 2) for part in (forward, backward) if part]
        declared._token = Computation(label, maps, (function, inverse))
        declared.__doc__ = function.__doc__
        return declared

    return declare


def _on_tails(
    function: Function, name: str, gives: str, names: Mapping[str, Constraint]
) -> Callable[..., Tails]:
    def mapped(log_cdf: Array, log_sf: Array, *theta: Array) -> Tails:
        params = dict(zip(names, theta, strict=True))
        if gives != "tails":
            value = function(_quantity(gives, log_cdf, log_sf), **params)
            return TAILS_OF[gives](as_number(value, log_cdf, name))
        pair = function(log_cdf, log_sf, **params)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise DataError(f'{name} must return the pair (log F, log S), or say what it gives: gives="cdf".')
        return as_number(pair[0], log_cdf, name), as_number(pair[1], log_cdf, name)

    return UserFunction(mapped, function)


def _quantity(gives: str, log_cdf: Array, log_sf: Array) -> Array:
    logarithm = log_cdf if gives.endswith("cdf") else log_sf
    if gives == "cumulative_hazard":
        return -logarithm
    return logarithm if gives.startswith("log") else jnp.exp(logarithm)


def _check(law: Law, name: str, gives: str) -> None:
    def quantile(q: Array, *theta: Array) -> Array:
        return jnp.exp(law.log_quantile(jnp.log(q), jnp.log1p(-q), *theta))

    check_law(
        dataclasses.replace(law, name=f"{name}(exponential)"),
        gives=f'what gives="{gives}" says',
        quantile=quantile if law.inverse else None,
        quantile_option="inverse=",
        find_support=False,
    )
