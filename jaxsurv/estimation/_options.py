"""Checks of the options that several entry points share."""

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


def model_to_fit(spec: Model | str) -> Model:
    model = get(spec)
    if not model.parameters:
        raise DataError(f"{model.name} has no free parameter, so there is nothing to fit. Fix fewer of them.")
    return model
