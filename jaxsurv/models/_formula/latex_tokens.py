"""The tokens of a formula in LaTeX, without what only arranges it on the page."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from jaxsurv._display import printable
from jaxsurv._errors import DataError
from jaxsurv.models._formula.syntax import Source
from jaxsurv.models._formula.vocabulary import SPELLINGS, greek_name, spelled

GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa", "lambda", "mu"),
    *("nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi", "omega", "ell", "varepsilon"),
    *("vartheta", "varkappa", "varpi", "varrho", "varsigma", "varphi", "Gamma", "Delta", "Theta", "Lambda"),
    *("Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"),
)
BRACKETS = ("(", "[", "\\{", "{")

_WHOLE = re.compile(r"\s*(\$\$?)(.*)\1\s*", re.DOTALL)
_TOKEN = re.compile(
    r"(?P<slip>[\a\b\f\v]|\t(?:heta|au|imes|ext|an|frac|ilde)|\r(?:ight|ho)|\nu\b|\\\\[A-Za-z]{2})"
    r"|(?:\\(?:math(?:rm|it|sf)|operatorname|text(?:rm|it)?)\s*\{|\{\\rm\b)\s*"
    r"(?P<word>[A-Za-z](?:[A-Za-z0-9]|\\_)*)\s*\}"
    r"|(?P<layout>[\s~&]|\\[,;:!\s]|\\\\(?:\[[0-9]+[a-z]{2}\])?|\\(?:left|right)\s*\.|\\(?:tag|label)\{[^{}]*\}"
    r"|\\(?:begin|end)\{(?:align(?:ed)?|split|equation|gather(?:ed)?|multline|eqnarray)\*?\})"
    r"|(?P<number>[0-9]+(?:\.[0-9]+)?|\.[0-9]+)|(?P<letters>[A-Za-z]+)"
    r"|\\(?P<command>left\s*\||[A-Za-z]+|[{}])|(?P<symbol>.)"
)
_LAYOUT = re.compile(
    r"left|right|[bB]igg?[lrm]?|q?quad|(display|text)style|(no)?limits|nonumber|notag|mathbf|bm"
)
_KINDS = {"{": "\\{", "}": "\\}", "lbrace": "\\{", "rbrace": "\\}", "lbrack": "[", "rbrack": "]"}
_KINDS |= {"cdot": "*", "times": "*", "div": "/", "lvert": "(|", "rvert": "|", "vert": "|", "prime": "'"}
_KINDS |= {"dfrac": "frac", "tfrac": "frac", "cfrac": "frac", "dbinom": "binom", "tbinom": "binom"}
_KINDS |= {"widehat": "hat", "overline": "bar", "widetilde": "tilde", "le": "<=", "leq": "<=", "ge": ">="}
_KINDS |= {"geq": ">=", "lt": "<", "gt": ">"}
_KINDS |= {name: name for name in ("frac", "binom", "sqrt", "sum", "infty", "hat", "bar", "tilde")}
_KINDS |= {"over": "over", "choose": "choose"}
_SYMBOLS = {"−": "-", "×": "*", "·": "*", "∞": "infty"} | {mark: mark for mark in "+-*/^_!'=<>,;.|()[]{}"}


class Lexeme(NamedTuple):
    """`kind` is "number", "letter" (Latin or Greek), "word", "function", "unknown", "end", or a mark."""

    kind: str
    text: str
    start: int
    end: int


def is_latex(text: str) -> bool:
    return text.lstrip().startswith("$")


def _lexemes(source: Source, declared: Collection[str]) -> list[Lexeme]:
    if (whole := _WHOLE.fullmatch(source.text)) is None:
        raise source.error(len(source.text), "LaTeX must end with the dollar signs that it starts with.")
    found: list[Lexeme] = []
    for match in _TOKEN.finditer(source.text, *whole.span(2)):
        for token in _of_match(source, match, declared):
            found.append(token)
            # As in TeX, braces round one symbol change nothing, so {\theta}_1 is a name.
            if [each.kind for each in found[-3:]] in (["{", "letter", "}"], ["{", "word", "}"]):
                found[-3:] = [found[-2]]
    return [*found, Lexeme("end", "", whole.end(2), whole.end(2))]


def _of_match(source: Source, match: re.Match[str], declared: Collection[str]) -> Iterator[Lexeme]:
    kind, (start, end) = str(match.lastgroup), match.span()
    text = match[kind].replace("\\_", "_")
    if kind == "slip":
        advice = 'Type each once, in a raw string in Python (r"...") and between single quotes in TOML.'
        raise source.error(start, f"a backslash was doubled, or taken for an escape. {advice}")
    if kind == "layout" or (kind == "command" and (_LAYOUT.fullmatch(text) or text == "boldsymbol")):
        return
    if kind == "letters":
        yield from _letters(source, text, start, declared)
    elif kind in ("number", "word"):
        yield Lexeme(kind, text, start, end)
    elif kind == "symbol" and text in _SYMBOLS:
        yield Lexeme(_SYMBOLS[text], text, start, end)
    elif kind == "command" and (text in _KINDS or text.endswith("|")):
        yield Lexeme(_KINDS.get(text, "(|"), match[0], start, end)
    elif text in GREEK or greek_name(text):
        yield Lexeme("letter", spelled(text), start, end)
    elif text in SPELLINGS:
        yield Lexeme("function", text, start, end)
    else:
        yield Lexeme("unknown", match[0], start, end)


def _letters(source: Source, run: str, start: int, declared: Collection[str]) -> Iterator[Lexeme]:
    """A run of letters is a product, unless it is a known name, or a function that lacks its backslash."""
    end = start + len(run)
    after = source.text[end:].lstrip()
    bracketed = re.match(r"[(\[]|\\(left|\{|[bB]ig)", after)
    if len(run) > 1 and run not in GREEK and (run in SPELLINGS and bracketed):
        yield Lexeme("function", run, start, end)
    elif function := re.search("exp|log|ln", run) if run not in declared else None:
        yield from _letters(source, run[: function.start()], start, declared)
        yield Lexeme("function", function[0], start + function.start(), start + function.end())
        yield from _letters(source, run[function.end() :], start + function.end(), declared)
    elif len(run) > 1 and spelled(run) in declared and not set(run) <= {*declared, "t", "x"}:
        yield Lexeme("word", run, start, end)
    elif len(run) > 1 and (
        run in (*GREEK, *SPELLINGS, *declared) or "e" in run[2:-1] + run[2:][-1:] * (after[:1] != "^")
    ):
        name = f"\\{run}" if run in (*GREEK, *SPELLINGS) else f"\\mathrm{{{run[:40]}}}"
        raise source.error(
            start, f"{run[:40]} is ambiguous. Write {name}, or {' '.join(run[:40])} for a product."
        )
    else:
        yield from (Lexeme("letter", letter, at, at + 1) for at, letter in enumerate(run, start))


def joined(tokens: Sequence[Lexeme] | None) -> str:
    return "".join(token.text for token in tokens or ())


def top_level(tokens: Sequence[Lexeme]) -> list[int]:
    """The positions of the tokens outside all brackets, up to the first bracket that closes unopened."""
    depth, outside = 0, []
    for position, token in enumerate(tokens):
        depth += (token.kind in BRACKETS) - (token.kind in (")", "]", "\\}", "}"))
        if depth <= 0:
            outside.append(position)
        if depth < 0:
            break
    return outside


class Cursor:
    """The tokens that are left to read, and the `last` that was taken."""

    def __init__(self, source: Source, declared: Collection[str]) -> None:
        self.source, self.tokens, self.last = source, _lexemes(source, declared), Lexeme("=", "", 0, 0)

    @property
    def next(self) -> Lexeme:
        return self.tokens[0]

    def take(self) -> Lexeme:
        self.last = self.next if self.next.kind == "end" else self.tokens.pop(0)
        return self.last

    def accept(self, *kinds: str) -> bool:
        return self.next.kind in kinds and bool(self.take())

    def expect(self, kind: str, wanted: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> DataError:
        shown = printable(self.next.text[:40])
        if self.next.kind == "unknown":
            advice = r"Use Greek letters, \frac, \sqrt, \sum, \binom and functions such as \exp and \ln."
            return self.source.error(self.next.start, f"{shown} is not part of a formula. {advice}")
        found = f"found {shown}" if shown else "the text ends"
        return self.source.error(self.next.start, f"expected {wanted}, but {found}.")

    def ambiguous(self, what: str, advice: str) -> DataError:
        return self.source.error(self.next.start, f"{what} is ambiguous. {advice}.")

    def check_the_joint(self) -> None:
        """Refuse factors side by side that may be meant as one number or one name."""
        before, rest = self.source.text[: self.last.start].rstrip(), self.source.text[self.next.start :]
        touching = self.last.end == self.next.start
        if self.last.kind == "number" and not before.endswith(("^", "_")):
            if self.next.kind == "number" or re.match(r"\\[dt]?frac\s*(\{\d+\}\s*\{\d+\}|\d\d)", rest):
                raise self.ambiguous("a number beside a number", r"Put \cdot or + between them")
            if touching and re.match(r"[eE][-+]?[0-9]", rest):
                raise self.ambiguous("e after a number", r"Write 2 \times 10^{-3}, or 2 \mathrm{e} - 3")
        elif self.last.kind == "letter" and self.next.kind == "number" and touching:
            raise self.ambiguous("a number that touches a name", r"Write a_1, a^1 or a \cdot 1")

    def argument(self, splits: bool = False) -> list[Lexeme]:
        """The tokens of a group in braces, or one token, as TeX takes them. \\frac12 `splits` its number."""
        token = self.next
        if token.kind == "number" and len(token.text) > 1:
            if not splits or "." in token.text:
                raise self.ambiguous(f"{token.text[:40]} without braces", "TeX takes only its first digit")
            self.tokens[0] = token._replace(text=token.text[1:], start=token.start + 1)
            return [token._replace(text=token.text[0])]
        if token.kind not in ("{", "number", "letter", "word", "infty", "'"):
            raise self.unexpected("one symbol, or a group in braces")
        group, depth = [self.take()], int(token.kind == "{")
        while depth:
            if self.next.kind == "end":
                raise self.unexpected(f"}} to close the brace at character {token.start + 1}")
            group.append(self.take())
            depth += (self.last.kind == "{") - (self.last.kind == "}")
        return group[1:-1] if token.kind == "{" else group

    def script(self, kind: str) -> list[Lexeme]:
        group = self.argument()
        if self.next.kind == kind:
            raise self.ambiguous(f"a second {kind}", "Use braces or brackets")
        return group

    def scripts(self) -> tuple[list[Lexeme] | None, list[Lexeme] | None, str]:
        """The subscript, the superscript and the primes, in any order."""
        found: dict[str, list[Lexeme]] = {}
        primes = ""
        while self.next.kind in ("_", "^", "'") and self.next.kind not in found:
            kind = self.take().kind
            group = [self.last] if kind == "'" else self.script(kind)
            if group and all(token.kind == "'" for token in group):
                primes += "'" * len(group)
            else:
                found[kind] = group
        return found.get("_"), found.get("^"), primes
