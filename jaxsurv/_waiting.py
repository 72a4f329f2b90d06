"""A spinner that says what a call is waiting for, on a terminal or in a notebook."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 1.0
"""Seconds of waiting before anything is shown."""

_FRAMES = "|/-\\"


def _in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class _TerminalLine:
    def __init__(self) -> None:
        self._width = 0

    def show(self, text: str) -> None:
        # Only a carriage return is used, which every terminal knows. The cursor rests at the line's start.
        print(text.ljust(self._width), end="\r", file=sys.stderr, flush=True)
        self._width = len(text)


class _NotebookLine:
    def __init__(self) -> None:
        display = sys.modules["IPython.display"].display
        self._handle: Any = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str) -> None:
        self._handle.update({"text/plain": text}, raw=True)


class _Spinner:
    """One for all threads. It shows the newest reason, and is gone when no reason is left."""

    def __init__(self) -> None:
        self.reasons: list[str | None] = []
        self._lock = threading.Lock()
        self._turning: tuple[threading.Thread, threading.Event] | None = None

    def add(self, reason: str | None) -> None:
        with self._lock:
            self.reasons.append(reason)
            if self._turning is None:
                done = threading.Event()
                self._turning = threading.Thread(target=self._turn, args=(done,), daemon=True), done
                self._turning[0].start()

    def remove(self, reason: str | None) -> None:
        with self._lock:
            self.reasons.remove(reason)
            if not self.reasons and self._turning:
                (thread, done), self._turning = self._turning, None
                done.set()
                thread.join()

    def _turn(self, done: threading.Event) -> None:
        line, turns = None, 0
        while not done.wait(0.1 if turns else DELAY):
            turns += 1
            if (reasons := list(self.reasons)) and None not in reasons:
                line = line or (_NotebookLine() if _in_notebook() else _TerminalLine())
                line.show(f"{_FRAMES[turns % len(_FRAMES)]} {reasons[-1]}")
        if line:
            line.show("")


_spinner = _Spinner()


class Reason:
    """As text, what is being waited for at that moment. A progress bar shows it."""

    def __str__(self) -> str:
        return next(filter(None, _spinner.reasons[::-1]), "")


def is_watched() -> bool:
    """Whether a person sees what is drawn."""
    return (sys.stderr is not None and sys.stderr.isatty()) or _in_notebook()


@contextmanager
def waiting(reason: str | None) -> Iterator[None]:
    """Show `reason` if the body takes long. None hides the spinner, while something else uses the line."""
    if not is_watched():
        yield
        return
    _spinner.add(reason)
    try:
        yield
    finally:
        _spinner.remove(reason)
