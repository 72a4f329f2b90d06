"""Checks of the options that several entry points share."""

import numbers
from typing import Any

from jaxsurv._errors import DataError
from jaxsurv.models._catalogue import get
from jaxsurv.models._model import Model


def checked_optimizer(optimizer: Any) -> Any:
    if optimizer is not None and not all(
        callable(getattr(optimizer, part, None)) for part in ("init", "update")
    ):
        raise DataError(f"optimizer= takes an optax optimiser, such as optax.lbfgs(), not {optimizer!r}.")
    return optimizer


def checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise DataError(f"seed must be a whole number, 0 or more, not {seed!r}.")
    return int(seed)


def checked_level(level: Any) -> float:
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)


def model_to_fit(spec: Model | str) -> Model:
    model = get(spec)
    if not model.parameters:
        raise DataError(f"{model.name} has no free parameter, so there is nothing to fit. Fix fewer of them.")
    return model
