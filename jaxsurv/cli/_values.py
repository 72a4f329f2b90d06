"""The small language of option values: lists, `name=value` pairs and `name(arguments)`. It is never run."""

import inspect
import re
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any, TypeVar

import typer

from jaxsurv._errors import DataError

_STEPS = {"(": 1, "[": 1, ")": -1, "]": -1}
_WORDS = {"true": True, "false": False}

R = TypeVar("R")
Text = str | None
Texts = list[str] | None
Whole = int | None


def option(metavar: str, help: str, panel: str | None = None, *names: str) -> object:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=panel)


def switch(name: str, help: str, panel: str, envvar: Text = None) -> object:
    return typer.Option(name, help=help, rich_help_panel=panel, envvar=envvar)


def items(texts: Iterable[str] | None) -> list[str]:
    """The values of a repeatable option, split at the commas outside brackets."""
    found = []
    for text in texts or ():
        depths = accumulate(_STEPS.get(character, 0) for character in text)
        commas = [place for place, depth in enumerate(depths) if text[place] == "," and depth == 0]
        found += [text[a + 1 : b].strip() for a, b in zip([-1, *commas], [*commas, len(text)], strict=True)]
    return list(filter(None, found))


def pairs(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, _, value = map(str.strip, text.partition("="))
        if not (name and value):
            raise DataError(f"{flag} takes NAME=VALUE, such as {example}, not {text!r:.80}.")
        name = "lam" if name in ("lambda", "λ") else name
        if name in found:
            raise DataError(f"{flag} gives {name} twice. Give each name once.")
        found[name] = value
    return found


def number(text: str, flag: str) -> Any:
    """An int where the text is one, and otherwise a float."""
    if isinstance(value := scalar(text), str | bool):
        raise DataError(f"{flag} takes numbers, not {text!r:.80}.")
    return value


def numbers_by_name(texts: Iterable[str], flag: str) -> dict[str, float]:
    return {name: number(text, flag) for name, text in pairs(items(texts), flag, "shape=1.5,scale=2").items()}


def scalar(text: str) -> float | str:
    """A number or a flag where the text is one, and otherwise the text."""
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return _WORDS.get(text.lower(), text)


def split_call(text: str) -> tuple[str, list[str]]:
    """The name and the arguments of "name(a, b=1)". The name may itself hold brackets."""
    if text.endswith(")"):
        for back, depth in enumerate(accumulate(_STEPS.get(character, 0) for character in reversed(text)), 1):
            if depth == 0:
                return text[:-back].strip(), items([text[len(text) - back + 1 : -1]])
    return text, []


def called(function: Callable[..., R], arguments: list[str], usage: str) -> R:
    """`function` of arguments such as "2" and "share=0.3". `usage` is the error if they do not suit it."""
    named = [argument for argument in arguments if re.match(r"[a-z]\w*\s*=", argument)]
    keywords = {name: scalar(text) for name, text in pairs(named, "An argument", "share=0.3").items()}
    values = [scalar(argument) for argument in arguments if argument not in named]
    try:
        inspect.signature(function).bind(*values, **keywords)
    except TypeError as error:
        raise DataError(f"{usage} ({error}).") from None
    return function(*values, **keywords)
