"""A user's function of arrays, as a part of kernels: a censoring scheme, an estimator or a quantity."""

import inspect
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import errors

from jaxsurv._errors import DataError
from jaxsurv.numerics._compile import namespace
from jaxsurv.numerics._digest import Computation
from jaxsurv.numerics._precision import AnyArray
from jaxsurv.numerics._user.function import UserFunction

_OURS = str(Path(__file__).parents[1]), str(Path(inspect.getfile(jax)).parent)
_CAUSES: dict[type[Exception], str] = {
    errors.TracerBoolConversionError: "if, while, and, or, min and max need values, which are not known "
    "yet. Use jnp.where(condition, a, b), & and |, jnp.minimum and jnp.maximum.",
    errors.NonConcreteBooleanIndexError: "a mask such as time[event] gives an array whose length changes "
    "from sample to sample. Use jnp.where(event, time, 0.0), or jnp.mean(time, where=event).",
    errors.TracerArrayConversionError: "it hands an array to NumPy or SciPy. Use jax.numpy or jax.scipy.",
    errors.TracerIntegerConversionError: "a length or an index in Python needs a value, which is not known "
    "yet. Keep each array whole, and mask it with jnp.where.",
    errors.ConcretizationTypeError: "float(), int(), math and an array's size need values, which are not "
    "known yet. Keep the numbers in jax.numpy, in arrays of a fixed length.",
}


class ArrayFunction:
    """`function`, traced for arguments like `examples`. Two that compute the same share their kernels.

    `source` is the user's own function inside it, and `name` the subject of an error.
    """

    def __init__(
        self, name: str, function: Callable[..., object], source: object, *examples: AnyArray
    ) -> None:
        self._traced, self._examples = UserFunction(function, source), examples
        try:
            self._digest = Computation(name, [(self._traced, examples)], ()).recipe
        except DataError:
            raise
        except Exception as error:
            raise DataError(f"{name} cannot be compiled.{_place(error) or ' '}{_cause(error)}") from error

    def __call__(self, *arrays: AnyArray) -> Any:
        """It runs as it was traced, whatever the precision and the spare entries of what it is given."""
        pairs = zip(arrays, self._examples, strict=True)
        return self._traced(*(jnp.asarray(array[: len(like)], like.dtype) for array, like in pairs))

    def __hash__(self) -> int:
        return hash(self._digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ArrayFunction) and self._digest == other._digest


def _place(error: Exception) -> str:
    """The user's own line, and not that of a library which it calls."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    frames = [frame for frame in frames if frame.filename == frames[0].filename]
    if not frames:
        return ""
    code = f": {frames[-1].line!s:.120}" if frames[-1].line else ""
    return f" It fails in line {frames[-1].lineno} of {Path(frames[-1].filename).name}{code}\n"


def _cause(error: Exception) -> str:
    if known := next((words for kind, words in _CAUSES.items() if isinstance(error, kind)), None):
        return f"There, {known}"
    return f"It raised {type(error).__name__}: {str(error).partition(chr(10))[0]:.300}"


def require_arguments(function: object, name: str, *arguments: str) -> None:
    try:
        inspect.signature(function).bind(*arguments)  # type: ignore[arg-type]
    except TypeError:
        raise DataError(
            f"{name} needs a function of ({', '.join(arguments)}), not {function!r:.60}."
        ) from None
    except ValueError:
        pass  # A compiled function may not show its signature.


def label_of(function: object, name: object, otherwise: str) -> str:
    own = getattr(function, "__name__", "")
    return str(name or (own if own.isidentifier() else otherwise))


@np.errstate(all="ignore")
def restored_times(log_time: AnyArray) -> Any:
    """exp(log 10) is not 10, which a comparison would show. So a time of up to 12 digits is restored."""
    xp = namespace(log_time)
    time = xp.exp(log_time)
    places = 11 - xp.floor(xp.log10(time))
    up, down = 10.0 ** xp.maximum(places, 0), 10.0 ** xp.maximum(-places, 0)
    short = xp.round(time * up / down) * down / up
    return xp.where(xp.abs(xp.log(short) - log_time) <= 2.3e-16 * xp.abs(log_time), short, time)
