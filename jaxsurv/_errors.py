"""The package's exceptions and its one warning."""

import contextlib
import difflib
import math
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType
from typing import Any

from jaxsurv._context import setting


class DataError(ValueError):
    """Bad input: data, a law, a parameter or an option. The message names the cause and the remedy."""


class OutsideSupportError(DataError):
    """An observation to which a law gives no chance, whatever its parameters."""


class FitError(RuntimeError):
    """There is no maximum to report.

    Attributes:
        status: "no_finite_maximum" or "not_converged".
        supremum: With no finite maximum, the log-likelihood at the limit, or else the highest that the search
            reached on its way there; inf if it has no bound. Otherwise nan.
    """

    supremum = math.nan

    def __init__(self, message: str, status: str = "not_converged", supremum: float = math.nan) -> None:
        super().__init__(message)
        self.status, self.supremum = status, supremum


class JaxsurvWarning(UserWarning):
    """A result was returned, but it needs care."""


_collector: ContextVar[list[str] | None] = ContextVar("jaxsurv_notes", default=None)


def collected_warnings() -> contextlib.AbstractContextManager[list[str]]:
    """Gather this thread's `warn` messages in a list, in place of issuing them.

    `warnings.catch_warnings` would change the filters of every thread, and two at once leave them changed.
    """
    return setting(_collector, list[str]())


_filters = threading.RLock()


@contextlib.contextmanager
def own_filters(**options: Any) -> Iterator[Any]:
    """`warnings.catch_warnings`, for another library's warnings.

    One thread at a time has it, so the filters are put back as they were. `warn` waits for it too.
    """
    with _filters, warnings.catch_warnings(**options) as caught:
        yield caught


_INSIDE = "jaxsurv", "contextlib", "numpy"
"""A function that a context manager or `np.errstate` decorates is called from there."""


def warn(message: str) -> None:
    """Issue a `JaxsurvWarning` that points at the caller's line, not at the package."""
    if (messages := _collector.get()) is not None:
        if message not in messages:
            messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    with _filters:
        warnings.warn(message, JaxsurvWarning, stacklevel=level)


def unknown_name(kind: str, name: object, known: Iterable[str]) -> DataError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    names = list(known)
    close = [each for each in names if each != name and each.casefold() == str(name).casefold()]
    close = close or difflib.get_close_matches(str(name)[:100], names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return DataError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}.")
