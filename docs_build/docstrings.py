"""An extension of Griffe, for two habits of the package's docstrings that Google's style lacks."""

import re
import textwrap
from typing import Any

import griffe

_SHARED_ENTRY = re.compile(r"^    (\**\w+)((?:, \**\w+)+): (.*(?:\n {8}.*)*)", re.MULTILINE)
_EXAMPLE = re.compile(r"^Example:\n((?:    .*\n?|\n)+)|^(>>> (?s:.*))", re.MULTILINE)


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            obj.docstring.value = _EXAMPLE.sub(_as_code, _SHARED_ENTRY.sub(_apart, obj.docstring.value))


def _apart(entry: re.Match[str]) -> str:
    """Several arguments may share one description."""
    others = (f"    {name}: See `{entry[1]}`." for name in entry[2].split(", ")[1:])
    return "\n".join([f"    {entry[1]}: {entry[3]}", *others])


def _as_code(example: re.Match[str]) -> str:
    code = textwrap.dedent(example[1] or example[2]).strip()
    return f"```{'python' if example[1] else 'pycon'}\n{code}\n```\n"
