"""Read LaTeX as plain formula text. What a reader could take in two ways is refused."""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from jaxsurv._errors import DataError
from jaxsurv.models._formula.latex_tokens import BRACKETS, Cursor, Lexeme, joined, top_level
from jaxsurv.models._formula.syntax import MAX_LENGTH, MAX_NESTING, TOO_DEEP, TOO_LONG, Source
from jaxsurv.models._formula.vocabulary import SPELLINGS, is_function, spelled

SUM, PRODUCT, POWER, ATOM = range(4)

_CLOSERS = {"(": ")", "[": "]", "\\{": "\\}", "{": "}", "(|": "|", "|": "|"}
_ACCENTS = ("hat", "bar", "tilde")
_STARTS = ("number", "letter", "word", "function", "frac", "binom", "sqrt", "sum", *_ACCENTS, *_CLOSERS)
# By the letter, its subscript ("*" for any, which is then {s}) and primes, and the number of arguments.
_LETTER_FUNCTIONS = {
    ("Gamma", "", 1): "Gamma({0})",
    ("Gamma", "'", 1): "(Gamma({0})*digamma({0}))",
    ("Gamma", "''", 1): "(Gamma({0})*(digamma({0})^2 + trigamma({0})))",
    ("Gamma", "", 2): "(Gamma({0})*gammaQ({0}, {1}))",
    ("gamma", "", 2): "(Gamma({0})*gammaP({0}, {1}))",
    **{(letter, "", 1): "digamma({0})" for letter in ("psi", "Psi")},
    **{(letter, mark, 1): "trigamma({0})" for letter in ("psi", "Psi") for mark in ("'", "1")},
    ("Phi", "", 1): "Phi({0})",
    ("B", "", 2): "Beta({0}, {1})",
    ("B", "", 3): "(Beta({1}, {2})*betaI({0}, {1}, {2}))",
    ("B", "*", 2): "(Beta({0}, {1})*betaI({s}, {0}, {1}))",
    ("I", "*", 2): "betaI({s}, {0}, {1})",
    ("I", "*", 1): "besselI({s}, {0})",
    ("K", "*", 1): "besselK({s}, {0})",
    **{("W", branch, 1): "lambertW({0})" for branch in ("", "0")},
    ("W", "-1", 1): "lambertWm1({0})",
    ("E", "1", 1): "(-Ei(-({0})))",
}
_PLACE = re.compile("\0([0-9]+)\1")


class _Piece(NamedTuple):
    """Plain text, with marks of the places that it was read from, and how tightly it binds."""

    text: str
    level: int = ATOM
    printed_as_one: bool = False

    def at(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def plain_name(name: str) -> str:
    r"""A name in LaTeX, such as $\theta_1$ or w_{j,k}, as formulas read it. Any other text stays."""
    if not re.search(r"[$\\{]", name):
        return name
    try:
        return read_latex(Source("a name", f"${name.strip().strip('$')}$"), (), ()).text
    except DataError:
        return name


def read_latex(source: Source, where: Collection[str], parameters: Collection[str]) -> Source:
    """The plain text. A declared name is never a function, and is preferred among a symbol's spellings."""
    start, *parts = _PLACE.split(_LatexReader(source, where, parameters).whole())
    text, places = start, [source.text.index("$") + 1] * len(start)
    for place, part in zip(parts[::2], parts[1::2], strict=True):
        text += part
        places += [int(place)] * len(part)
    return Source(source.label, text, source.text, tuple(places))


class _LatexReader(Cursor):
    def __init__(self, source: Source, where: Collection[str], parameters: Collection[str]) -> None:
        self.where, self.declared = where, {*where, *parameters}
        super().__init__(source, self.declared)
        self.openers: list[str] = []
        self.indices: list[str] = []

    def whole(self) -> str:
        """The formula, without a left side such as F(x) = and conditions that say nothing new."""
        kinds = {self.tokens[position].kind: position for position in top_level(self.tokens)[::-1]}
        others = [kinds[kind] for kind in ("+", "-", ",", "number") if kind in kinds]
        if "=" in kinds and all(position > kinds["="] for position in others):
            del self.tokens[: kinds["="] + 1]
        text = self.sum().text
        while self.accept(",", ";") and self.next.kind != "end":
            self.condition()
        self.accept(".")
        self.expect("end", "an operator")
        return text

    def condition(self) -> None:
        """Pass over one that bounds the time or the order r, or says that parameters are positive."""
        first = self.next
        sides = [self.sum().text]
        while self.accept(","):
            sides.append(self.sum().text)
        signs = ""
        while self.accept("<", ">", "<=", ">="):
            signs += self.last.kind
            sides.append("inf" if self.accept("infty") else self.sum().text)
        bounded = re.search(r"\b[txqrz]\b", _PLACE.sub("", " ".join(sides)))
        if not (signs and bounded) and (signs, _PLACE.sub("", sides[-1])) != (">", "0"):
            advice = "Give ranges and abbreviations apart from the formula, as for plain text."
            raise self.source.error(first.start, f"this follows the formula, and is not read. {advice}")

    def signed(self, piece: _Piece, minus: bool) -> _Piece:
        return _Piece(f"-{piece.at(PRODUCT)}", SUM) if minus else piece

    def minus(self) -> bool:
        minus = False
        while self.accept("+", "-"):
            minus ^= self.last.kind == "-"
        return minus

    def sum(self) -> _Piece:
        minus = self.minus()
        total = self.signed(self.product(), minus)
        while self.next.kind in ("+", "-"):
            sign = "+-"[self.minus()]
            total = _Piece(f"{total.text} {sign} {self.product().at(PRODUCT)}", SUM)
        if self.openers[-1:] == ["{"] and self.accept("over", "choose"):
            return self.fraction(self.last.kind == "over", total, self.sum())
        return total

    def fraction(self, divides: bool, top: _Piece, bottom: _Piece) -> _Piece:
        if divides:
            return _Piece(f"{top.at(PRODUCT)}/{bottom.at(POWER)}", PRODUCT, True)
        return _Piece(f"binom({top.text}, {bottom.text})")

    def starts_a_factor(self) -> bool:
        closes = self.next.kind == "|" and self.openers[-1:] in (["|"], ["(|"])
        return self.next.kind in _STARTS and not closes

    def product(self) -> _Piece:
        total, operator = self.power(), ""
        while self.next.kind in ("*", "/") or self.starts_a_factor():
            if self.next.kind not in ("*", "/") and operator == "/":
                raise self.ambiguous("a product after /", r"Use \frac, or brackets as in 1/(2x) or (1/2)x")
            if operator := self.take().kind if self.next.kind in ("*", "/") else "":
                # A sign of multiplication may stand at both sides of a line break.
                self.accept(*["*"] * (operator == "*" and self.next.text != "*"))
            else:
                self.check_the_joint()
            minus = bool(operator) and self.minus()
            factor = self.signed(self.power(), minus).at(POWER if operator == "/" else PRODUCT)
            total = _Piece(f"{total.at(PRODUCT)}{operator or '*'}{factor}", PRODUCT)
        return total

    def inside(self, group: list[Lexeme]) -> _Piece:
        """The value of an `argument`."""
        outer, end = (self.tokens, self.last), group[-1].end if group else self.last.start
        self.tokens, self.last = [*group, Lexeme("}", "}", end, end), self.tokens[-1]], Lexeme("{", "", 0, 0)
        piece = self.closed("{", self.next.start)[0]
        self.tokens, self.last = outer
        return piece

    def closed(self, opener: str, start: int, several: bool = False) -> list[_Piece]:
        """What stands between a bracket, which has been taken, and its mate."""
        self.openers.append(opener)
        if len(self.openers) > MAX_NESTING:
            raise self.source.error(start, TOO_DEEP)
        pieces = [self.sum()]
        while several and self.accept(",", ";"):
            pieces.append(self.sum())
        self.expect(_CLOSERS[opener], f"{_CLOSERS[opener]} to close the bracket at character {start + 1}")
        self.openers.pop()
        return pieces

    def raised(self, base: _Piece, exponent: list[Lexeme] | None) -> _Piece:
        if exponent is None:
            return base
        return _Piece(f"{base.at(ATOM)}^{self.inside(exponent).at(ATOM)}", POWER)

    def power(self) -> _Piece:
        start, before = self.next, self.last.kind
        piece = self.operand()
        # Braces are not printed, so {a + b}c and {ab}^2 look like something else than they group.
        alone = before in ("=", "+", "/", *_CLOSERS) and self.next.kind != "*" and not self.starts_a_factor()
        loose = piece.level == SUM and not (alone and self.next.kind != "/")
        if (
            start.kind == "{"
            and not piece.printed_as_one
            and (loose or (piece.level < POWER and self.next.kind in ("^", "!")))
        ):
            raise self.source.error(start.start, "braces alone are ambiguous here. Use brackets that show.")
        if self.accept("!"):
            piece = _Piece(f"factorial({piece.text})")
        if self.accept("^"):
            piece = self.raised(piece, self.script("^"))
        if len(piece.text) > 10 * MAX_LENGTH:
            raise self.source.error(start.start, TOO_LONG)
        return piece._replace(text=f"\0{start.start}\1{piece.text}")

    def operand(self) -> _Piece:
        if self.next.kind not in _STARTS:
            raise self.unexpected("a number, a name or a bracket")
        token = self.take()
        match token.kind:
            case "number":
                return _Piece(token.text)
            case "frac" | "binom":
                top, bottom = (self.inside(self.argument(splits=True)) for _ in range(2))
                return self.fraction(token.kind == "frac", top, bottom)
            case "sqrt":
                order = self.closed("[", token.start)[0] if self.accept("[") else None
                inner = self.inside(self.argument())
                return (
                    _Piece(f"{inner.at(ATOM)}^(1/{order.at(POWER)})", POWER)
                    if order
                    else _Piece(f"sqrt({inner.text})")
                )
            case "sum":
                return self.series(token)
            case "|" | "(|":
                return _Piece(f"abs({self.closed(token.kind, token.start)[0].text})")
            case kind if kind in BRACKETS:
                piece = self.closed(kind, token.start)[0]
                return piece if kind == "{" else piece._replace(printed_as_one=True)
            case kind if kind in _ACCENTS:
                self.tokens[:0] = group = self.argument()
                if joined(group[1:2]) not in ("", "_") or not self.accept("letter", "word"):
                    raise self.unexpected("a letter under the accent")
                return self.symbol(self.last, kind)
        return self.symbol(token)

    def series(self, token: Lexeme) -> _Piece:
        below, above, _ = self.scripts()
        shape = "".join(each.kind[0] for each in below or ())
        if not below or not above or not (found := re.match(r"l(,l)*=", shape)):
            raise self.source.error(
                token.start, r"a sum needs both its limits and no condition, as in \sum_{j=0}^{\infty}."
            )
        indices, lower = [each.text for each in below[: found.end() : 2]], self.inside(below[found.end() :])
        upper = (
            "inf"
            if [each.kind for each in above if each.kind != "+"] == ["infty"]
            else self.inside(above).text
        )
        self.indices += indices
        term = self.unbracketed(token, self.product).text
        del self.indices[-len(indices) :]
        for index in reversed(indices):
            term = f"sum({term}, \0{below[0].start}\1{index}, {lower.text}, {upper})"
        return _Piece(term)

    def unbracketed(self, token: Lexeme, read: Callable[[], _Piece]) -> _Piece:
        """What follows a sum or a function. It counts as a level of nesting."""
        self.openers.append(self.openers[-1] if self.openers else "")
        if len(self.openers) > MAX_NESTING:
            raise self.source.error(token.start, TOO_DEEP)
        piece = read()
        self.openers.pop()
        return piece

    def symbol(self, token: Lexeme, accent: str = "") -> _Piece:
        """A letter or a word with its scripts: a function with its arguments, or a name."""
        below, above, primes = self.scripts()
        name, count = self.name(token.text, accent, below, primes), 0
        if self.next.kind in BRACKETS[: 3 + (token.text in SPELLINGS)]:
            inner = self.tokens[1:]
            count = 1 + sum(inner[position].kind in (",", ";") for position in top_level(inner))
        if token.kind == "function" or (token.kind == "word" and token.text in SPELLINGS):
            if token.kind == "function" or is_function(token.text) or (count and name not in self.declared):
                return self.function(token, below, above, primes)
        elif not accent and (count > 1 or name not in self.declared):
            if token.text in ("psi", "Psi") and count and joined(above) == "(1)":
                above, primes = None, primes + "'"
            for mark in (joined(below) + primes, *["*"] * bool(below and not primes)):
                if form := _LETTER_FUNCTIONS.get((token.text, mark, count)):
                    return self.call(token, form, below if mark == "*" else None, above)
        if not re.fullmatch(r"\w+", name) or re.fullmatch(r"\(\w+\)", joined(above)):
            problem = "a name's subscript holds only letters and digits, and a^{(2)} may be no power."
            raise self.source.error(token.start, f"{problem} Give it a plainer name.")
        if name in self.where and [each.text for each in self.tokens[:3]] in (list("(t)"), list("(x)")):
            raise self.ambiguous(
                f"{name} before the time in brackets", rf"Write {name} alone, or {name} \cdot t"
            )
        if name not in (*self.where, "t", "x", "d") and {each.text for each in below or ()} & {*self.indices}:
            problem = (
                f"{name} has a sum's index as a subscript. Define {name} as an abbreviation in that index."
            )
            raise self.source.error(token.start, problem)
        if name == "e" and (token.kind == "word" or name not in self.declared):
            return _Piece(f"exp({'1' if above is None else self.inside(above).text})")
        return self.raised(_Piece(name), above)

    def name(self, stem: str, accent: str, below: list[Lexeme] | None, primes: str) -> str:
        r"""\theta_1 is theta1, w_{j,k} is w_jk and z' is zprime. A row's i and an estimate's hat may go."""
        index = "".join(each.text for each in below or () if each.kind != ",")
        endings = [""] if below is None else [index, f"_{index}"] if index.isdigit() else [f"_{index}"]
        stems = [
            spelled(stem) + accent + "prime" * len(primes),
            *[spelled(stem)] * (accent == "hat" and not primes),
        ]
        options = [each + ending for each in stems for ending in endings]
        known = [option for option in options if option in self.declared]
        if index == "i":
            known += [each for each in stems if each in (*self.where, "t", "x", "d")] + ["d"] * (
                stem == "delta"
            )
        return (known or options)[0]

    def call(
        self, token: Lexeme, form: str, below: list[Lexeme] | None, above: list[Lexeme] | None
    ) -> _Piece:
        if joined(above) == "-1":
            inverse = {"Phi": "Phiinv"}.get(token.text, f"a{token.text}")
            if inverse not in SPELLINGS:
                raise self.source.error(
                    token.start, "this -1 is ambiguous. For a reciprocal, use a fraction."
                )
            form, above = f"{inverse}({{0}})", None
        if self.accept(*BRACKETS):
            args = [piece.text for piece in self.closed(self.last.kind, self.last.start, several=True)]
        else:
            args = [self.unbracketed(token, self.power).text]
            if self.next.kind == "/" or (self.starts_a_factor() and self.next.kind != "function"):
                raise self.ambiguous(f"the argument of {token.text}", "Put it in brackets")
        if form.startswith("(Gamma({0})*gammaQ") and _PLACE.sub("", args[0]) == "0":
            form = "(-Ei(-({1})))"
        text = form.format(*args, all=", ".join(args), s=below and self.inside(below).text)
        return self.raised(_Piece(text), above)

    def function(
        self, token: Lexeme, below: list[Lexeme] | None, above: list[Lexeme] | None, primes: str
    ) -> _Piece:
        if primes or (below is not None and token.text != "log"):
            raise self.source.error(token.start, f"{token.text} takes no subscript or prime.")
        form = "(log({all})/log({s}))" if below else f"{token.text}({{all}})"
        return self.call(token, form, below, above)
