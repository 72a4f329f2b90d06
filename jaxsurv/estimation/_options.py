"""Checks of the options that several entry points share."""

import functools
from collections.abc import Hashable
from typing import Any

import jax
import jax.numpy as jnp

from jaxsurv._errors import DataError
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import in_float64
from jaxsurv.optim._interface import Steps
from jaxsurv.optim._loop import Stopping, minimise


def checked_optimizer(optimizer: Any) -> Any:
    if optimizer is None or isinstance(optimizer, Steps):
        return optimizer
    has_parts = all(callable(getattr(optimizer, part, None)) for part in ("init", "update"))
    if not (has_parts and isinstance(optimizer, Hashable)):
        raise DataError(f"optimizer= takes an optax optimiser, such as optax.lbfgs(), not {optimizer!r}.")
    if cause := _why_unusable(optimizer):
        raise DataError(
            "This optimiser cannot be used. It is given the parameters as one plain vector, with the value, "
            f"the gradient and value_fn, and it needs something else ({cause:.200}). Leave optimizer= out, "
            "or use another, such as optax.lbfgs()."
        )
    return optimizer


@functools.lru_cache(maxsize=16)
@in_float64
def _why_unusable(optimizer: Any) -> str | None:
    """What the optimiser raises when the loop is traced with it, on a bowl."""

    def run(start: jax.Array) -> Any:
        stopping = Stopping(0.0, 0.0, 0.0, 1, 1)
        return minimise(lambda x: (x @ x / 2, x, jnp.eye(2)), optimizer, start, None, stopping)

    try:
        jax.eval_shape(run, jax.ShapeDtypeStruct((2,), float))
    except Exception as error:  # It is another library's code, or the user's.
        return f"{type(error).__name__}: {' '.join(str(error).split())}"
    return None


def model_to_fit(spec: Model | str) -> Model:
    model = get(spec)
    if not model.parameters:
        raise DataError(f"{model.name} has no free parameter, so there is nothing to fit. Fix fewer of them.")
    return model
