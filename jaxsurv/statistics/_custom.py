"""A user's own statistic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxsurv._errors import DataError
from jaxsurv.models._distribution import Distribution
from jaxsurv.models._model import Model
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.numerics._user_arrays import label_of, require_arguments, restored_times
from jaxsurv.statistics._base import Block, Outcome, Test

_FORM = "Write it as function(time, event, law), returning one number."

Statistic = Callable[[Floats, Flags, Distribution], object]


@dataclass(frozen=True, init=False)
class CustomStatistic(Test):
    """Your own statistic, for a bootstrap or a study. Large values must be the ones that reject.

    Args:
        function: `function(time, event, law)` returns one number, or NaN where it is undefined. It gets one
            sample as NumPy arrays sorted by time, and the `Distribution` fitted to it. It may be called
            from several threads.
        name: Its label in tables. By default, the function's name.
    """

    function: Statistic
    label: str

    def __init__(self, function: Statistic, name: str | None = None) -> None:
        require_arguments(function, "CustomStatistic", "time", "event", "law")
        object.__setattr__(self, "function", function)
        object.__setattr__(self, "label", label_of(function, name, "CustomStatistic"))

    @property
    def name(self) -> str:
        return self.label

    def _evaluate(self, block: Block) -> Outcome:
        model = Model(block.law)
        samples = zip(restored_times(block.log_time), block.event.copy(), block.theta, strict=True)
        values = (self.function(time, event, Distribution(model, theta)) for time, event, theta in samples)
        # Each is read at once, since the function may write the next into the same array.
        return Outcome(np.array([self._number(value) for value in values]))

    def _number(self, value: object) -> float:
        number = np.asarray(value)
        if number.size != 1 or number.dtype.kind not in "fiub":
            raise DataError(f"The statistic {self.name} returned {value!r:.60}. {_FORM}")
        return float(number.item())
