"""`Generator`: a rule that turns one family of laws into a larger one."""

import functools
import itertools
import uuid
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Any

from jax import Array

from jaxsurv._errors import DataError
from jaxsurv.models._constraints import Constraint
from jaxsurv.models._law import Law, Tails
from jaxsurv.models._model import Model
from jaxsurv.models._probes import typical_value
from jaxsurv.models._strings import EXAMPLES, needs_baseline, parsed
from jaxsurv.numerics._precision import Flags, Floats

Kernels = dict[str, Any]
"""The functions of a `Law`, by field name. They take the baseline's parameters, then the generator's.

The support is the baseline's unless it is among them.
"""


class Generator:
    """Call it with a `Model`, or a catalogue string, to get the generated `Model`.

    The baseline's parameters come first and keep their names. A parameter of the generator whose name is
    taken gets the first free suffix of `_2`, `_3`, ...

    Example:
        jaxsurv.generators.shifted("weibull")(shape=2, scale=10, threshold=100)
    """

    _token: Hashable = None
    """What it computes, as part of a law's recipe."""

    def __init__(self, name: str, build: Callable[[Law], Kernels], /, **constraints: Constraint) -> None:
        self.name = name
        self._build, self._token = build, uuid.uuid4().hex
        self._constraints = constraints

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._constraints)

    @property
    def constraints(self) -> dict[str, Constraint]:
        return dict(self._constraints)

    def __call__(self, baseline: Model | str) -> Model:
        return _generated(self, as_model(baseline))

    def __repr__(self) -> str:
        ranges = ", ".join(f"{name} in {constraint}" for name, constraint in self._constraints.items())
        return f"<Generator {self.name}: {ranges or 'no parameters'}>"


def as_model(spec: object) -> Model:
    if isinstance(spec, Model):
        if spec._refusal:
            raise DataError(spec._refusal)
        spec._law.refresh()
        return spec
    if isinstance(spec, str):
        return parsed(spec)
    if isinstance(spec, Generator):
        raise needs_baseline(spec.name)
    if isinstance(getattr(spec, "model", None), Model):
        raise DataError(f"Expected a model, but got a {type(spec).__name__}. Pass its .model instead.")
    if callable(spec):
        raise DataError(
            "Expected a model, but got a plain function. Declare it with @jaxsurv.model(...) first."
        )
    raise DataError(f"Expected a model or a catalogue string, but got {type(spec).__name__}. {EXAMPLES}")


def renamed_apart(constraints: Mapping[str, Constraint], taken: Collection[str]) -> dict[str, Constraint]:
    """`constraints`, with a suffix on each name that is taken."""
    renamed: dict[str, Constraint] = {}
    for name, constraint in constraints.items():
        others = (other for other in constraints if other != name)
        renamed[_free_name(name, (*taken, *renamed, *others))] = constraint
    return renamed


def _free_name(name: str, taken: Iterable[str]) -> str:
    used = set(taken)
    return next(new for k in itertools.count(1) if (new := name if k == 1 else f"{name}_{k}") not in used)


@functools.lru_cache(maxsize=1024)
def _generated(generator: Generator, baseline: Model) -> Model:
    return generate(generator, baseline)


def without_causes(model: Model) -> Law:
    if model._law.causes:
        raise DataError(
            f"A law that is made from {model.name} would lose its causes. Change the law of each cause, and "
            "then give those to js.models.competing."
        )
    return model._law


def generate(generator: Generator, baseline: Model) -> Model:
    """Apply `generator` afresh. Calling the generator instead reuses an earlier result and its kernels."""
    law = without_causes(baseline)
    added = renamed_apart(generator._constraints, law.names)

    def start(time: Floats, event: Flags) -> Mapping[str, float]:
        assert law.start is not None
        return {**law.start(time, event), **{name: typical_value(range_) for name, range_ in added.items()}}

    def ordered(*theta: Array) -> tuple[Array, ...]:
        assert law.ordered is not None
        return *law.ordered(*theta[:count]), *theta[count:]

    kernels, count = generator._build(law), len(law.names)
    support = kernels.pop("support", law.support and (lambda *theta: law.ends(*theta[:count])))
    generated = Law(
        f"{generator.name}({law.name})",
        {**law.constraints, **added},
        start=start if law.start else None,
        ordered=ordered if law.ordered else None,
        has_cliffs=law.has_cliffs,
        **kernels,
    ).within(support, may_cure=True)
    if law.recipe and generator._token:
        generated.known_by(generator._token, law)
    return Model(generated, not_all_zero=baseline._not_all_zero)


def mapping(forward: Callable[..., Tails], backward: Callable[..., Tails] | None) -> Callable[[Law], Kernels]:
    """The builder of a generator that maps (log F, log S) by `forward`, and back by `backward`."""

    def build(law: Law) -> Kernels:
        count = len(law.names)

        def tails(log_t: Array, *theta: Array) -> Tails:
            return forward(*law.tails(log_t, *theta[:count]), *theta[count:])

        def inverse(log_cdf: Array, log_sf: Array, *theta: Array) -> Array:
            assert backward is not None
            return law.log_quantile(*backward(log_cdf, log_sf, *theta[count:]), *theta[:count])

        return {"tails": tails, "inverse": inverse if backward and law.inverse else None}

    return build
