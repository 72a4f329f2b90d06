"""The outcomes of a fit."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxsurv._errors import DataError


class Status(IntEnum):
    """Kernels and checkpoints hold these codes, so they never change; users see the lower-case names."""

    CONVERGED = 0
    BOUNDARY = 1
    LOCAL_MAXIMUM = 2
    NOT_IDENTIFIED = 3
    NO_FINITE_MAXIMUM = 4
    NOT_CONVERGED = 5
    INVALID_DATA = 6
    INVALID_LAW = 7

    @property
    def label(self) -> str:
        return self.name.lower()


def succeeded(codes: ArrayLike) -> NDArray[np.bool_]:
    return np.asarray(codes) <= int(Status.LOCAL_MAXIMUM)


def require_a_law(status: str, notes: Sequence[str], work: str) -> None:
    """Refuse `work` on a fit whose density is negative somewhere. Its first note says where."""
    if status == Status.INVALID_LAW.label:
        raise DataError(f"{work} needs a fit that is a law. {notes[0]}")


def labels(codes: ArrayLike) -> NDArray[np.str_]:
    return np.asarray(np.array([status.label for status in Status])[np.asarray(codes)])
