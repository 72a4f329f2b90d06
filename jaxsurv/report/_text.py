"""Users' text, made inert for Markdown, LaTeX and spreadsheets."""

import re
import string

from jaxsurv._display import printable

_MARKDOWN = re.compile(r"[\\`*\[\]<>|~$&#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
# A program that splits lines at another separator starts a cell after it. A plain number there is harmless.
_FORMULA = re.compile(
    r"""(?:^|(?<=[;,|；，])(?!\s*[-+](?:inf|[\d.]+(?:e[-+]?\d+)?)(?:$|[;,|)\]])))(?=[\s"]*[-=+@－＝＋＠])"""
)
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "upsilon", "phi", "psi", "omega")
_LETTERS = {name: chr(ord("α") + place) for place, name in enumerate(_GREEK.split()) if name != "-"}
_SPELLINGS = {"lam": "lambda"} | {letter: name for name, letter in _LETTERS.items()}
# Unicode keeps its italic h apart from the other letters.
_ITALICS = {
    x: chr(0x1D434 + place) for place, x in enumerate(string.ascii_uppercase + string.ascii_lowercase)
}
_ITALICS["h"] = "ℎ"
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SYMBOLS = re.compile(f"[α-ωΑ-Ω{''.join(_ITALICS.values())}][₀-₉]*")
_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "#$%&_{}"},
        # After the \\ that ends a row, a bracket or a star would be read as its argument.
        **{mark: "{" + mark + "}" for mark in "[]*"},
        **{letter: f"$\\{name}$" for name, letter in _LETTERS.items()},
        **{_LETTERS[name].upper(): f"$\\{name.title()}$" for name in _CAPITALS},
        **{italic: f"${letter}$" for letter, italic in _ITALICS.items()},
        **{chr(low): f"$_{chr(digit)}$" for digit, low in _SUBSCRIPTS.items()},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': "''",
        "−": "$-$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "∼": r"$\sim$",
        "∞": r"$\infty$",
    }
)


def markdown(text: object) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


def latex(text: object) -> str:
    # Two hyphens would be set as a dash.
    return re.sub("-(?=-)", "-{}", printable(text).translate(_LATEX))


def symbol(name: str) -> str:
    """A parameter's name in LaTeX: "theta1" is a Greek letter with a subscript, and "shape" stays a word."""
    if found := re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([A-Za-z]*))?", name):
        stem = _SPELLINGS.get(found[1], found[1])
        greek = stem in _LETTERS or (stem.istitle() and stem.lower() in _CAPITALS)
        if greek or (len(stem) == 1 and stem.isascii()):
            index = found[2] or found[3]
            return "$" + "\\" * greek + stem + (f"_{{{index}}}" if index else "") + "$"
    return latex(name)


def glyph(name: str) -> str:
    """A parameter's name as a symbol in plain text, where it has one: "theta1" is θ₁."""
    if found := re.fullmatch(r"([A-Za-z]+)_?([0-9]*)", name):
        stem = _SPELLINGS.get(found[1], found[1])
        capital = stem.istitle() and stem.lower() in _CAPITALS
        if letter := _LETTERS[stem.lower()].upper() if capital else _LETTERS.get(stem) or _ITALICS.get(stem):
            return letter + found[2].translate(_SUBSCRIPTS)
    return name


def with_mathematics(label: str) -> str:
    """For a plot, whose fonts lack some of those symbols."""
    return _SYMBOLS.sub(lambda found: latex(found[0]).replace("$$_", "_", 1).replace("$$", "{}"), label)


def spreadsheet(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return _FORMULA.sub("'", printable(text))
