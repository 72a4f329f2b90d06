"""Catalogue strings such as "scaled(weibull)". They are parsed, and never run."""

import ast
import contextlib
import re
from collections.abc import Callable

from jaxsurv._errors import DataError, unknown_name
from jaxsurv.models._model import Model

MAX_LENGTH = 500
MAX_NESTING = 10

LAWS: dict[str, Model] = {}
GENERATORS: dict[str, Callable[..., Model]] = {}
WITH_TIMES: dict[str, Callable[..., Model]] = {}
"""What the names mean. The catalogue fills them: its own generators take strings, so it comes later."""

EXAMPLES = 'Write a name, a generator on a law or a sub-model: "weibull", "scaled(dbx)", "tgle.fix(sigma=0)".'


def parsed(spec: str) -> Model:
    if len(spec) > MAX_LENGTH:
        raise DataError(f"A model string may have {MAX_LENGTH} characters, but this one has {len(spec)}.")
    text = re.sub(r"\blambda\b", "lam", " ".join(spec.split()))
    # Python's parser warns about a number that runs into a keyword, as in "1if".
    if not re.fullmatch(r"""[\w .,=()\[\]'"+-]+""", text, re.ASCII) or re.search(
        r"\b\d[\d_.]*[a-df-z]", text
    ):
        raise _unreadable(spec)
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise _unreadable(spec) from None
    return _model_of(tree, spec, 0)


def needs_baseline(name: str) -> DataError:
    return DataError(f'{name} is a generator. Give it a baseline, as in "{name}(weibull)".')


def _unreadable(spec: str) -> DataError:
    return DataError(f"Cannot read the model {spec!r}. {EXAMPLES}")


def _model_of(node: ast.expr, spec: str, depth: int) -> Model:
    if depth > MAX_NESTING:
        raise DataError(f"A model string may nest {MAX_NESTING} deep. Build a deeper one in Python.")
    match node:
        case ast.Name(name) if name.lower() in LAWS:
            return LAWS[name.lower()]
        case ast.Call(ast.Name(name), [first, second], []) if name.lower() == "mixture":
            return GENERATORS["mixture"](*(_model_of(part, spec, depth + 1) for part in (first, second)))
        case ast.Name(name) | ast.Call(ast.Name(name)) if name.lower() == "mixture":
            raise DataError('A mixture takes two laws, as in "mixture(weibull, lognormal)".')
        case ast.Name(name) | ast.Call(ast.Name(name)) if name.lower() in WITH_TIMES:
            return _with_times(name.lower(), node, spec)
        case ast.Name(name) if name.lower() in GENERATORS:
            raise needs_baseline(name.lower())
        case ast.Name(name):
            raise unknown_name("model", name, LAWS)
        case ast.Call(ast.Attribute(inner, "fix"), [], keywords) if keywords:
            held = {str(keyword.arg): _number(keyword.value, spec) for keyword in keywords}
            if len(held) < len(keywords):
                raise DataError(f"The model {spec!r} fixes a parameter twice. Give each one value.")
            return _model_of(inner, spec, depth + 1).fix(**held)
        case ast.Call(ast.Attribute(inner, "restrict"), [], keywords) if keywords:
            ranges = {str(keyword.arg): _pair(keyword.value, spec) for keyword in keywords}
            if len(ranges) < len(keywords):
                raise DataError(f"The model {spec!r} restricts a parameter twice. Give each one range.")
            return _model_of(inner, spec, depth + 1).restrict(**ranges)
        case ast.Call(ast.Name(name)) if name.lower() in LAWS:
            raise DataError(
                f'{name} is a law and takes no arguments here. Write "{name}", or hold a parameter with '
                f'"{name}.fix({LAWS[name.lower()].parameters[0]}=...)".'
            )
        case ast.Call(ast.Name(name)) if name.lower() not in GENERATORS:
            raise unknown_name("generator", name, GENERATORS)
        case ast.Call(ast.Name(name), [inner], []):
            return GENERATORS[name.lower()](_model_of(inner, spec, depth + 1))
    raise _unreadable(spec)


def _with_times(name: str, node: ast.expr, spec: str) -> Model:
    match node:
        case ast.Call(_, [times], [] | [ast.keyword("scale")] as options) if name == "spline" or not options:
            scale = [ast.unparse(option.value).strip("'") for option in options]
            if isinstance(times, ast.List | ast.Tuple):
                return WITH_TIMES[name]([_number(time, spec) for time in times.elts], *scale)
            if name == "spline" and isinstance(times, ast.Constant):
                return WITH_TIMES[name](times.value, *scale)
    raise DataError(
        f'Give {name} its times, as in "piecewise([30, 100])" or "spline([1, 5, 40], scale=odds)".'
    )


def _pair(node: ast.expr, spec: str) -> tuple[float, float]:
    if isinstance(node, ast.Tuple | ast.List) and len(node.elts) == 2:
        with contextlib.suppress(DataError):
            return _number(node.elts[0], spec), _number(node.elts[1], spec)
    raise DataError(f"In the model {spec!r}, a range must be a pair of plain numbers such as (0.01, 100).")


def _number(node: ast.expr, spec: str) -> float:
    try:
        return float(ast.unparse(node))
    except (ValueError, RecursionError):
        raise DataError(
            f"In the model {spec!r}, a fixed value must be a plain number such as -0.5."
        ) from None
