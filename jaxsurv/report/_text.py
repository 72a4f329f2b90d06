"""Users' text, made inert for each place where it is shown."""

import re

# Control characters, line separators, marks that reverse the direction of text, and what XML cannot hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]",
)
_MARKDOWN = re.compile(r"[\\`*\[\]<>|~$&#@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "upsilon", "phi", "psi", "omega")
_LETTERS = {name: chr(ord("α") + place) for place, name in enumerate(_GREEK.split()) if name != "-"}
_LATEX = str.maketrans(
    {
        **{mark: "\\" + mark for mark in "#$%&_{}"},
        # After the \\ that ends a row, a bracket or a star would be read as its argument.
        **{mark: "{" + mark + "}" for mark in "[]*"},
        **{letter: f"$\\{name}$" for name, letter in _LETTERS.items()},
        **{_LETTERS[name].upper(): f"$\\{name.title()}$" for name in _CAPITALS},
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
        "∞": r"$\infty$",
    }
)


def printable(text: object) -> str:
    """One line, with each control character spelled out as Python would write it."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def printable_lines(text: object) -> str:
    """`printable`, but line feeds stay."""
    return "\n".join(map(printable, str(text).split("\n")))


def markdown(text: object) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(text))


def latex(text: object) -> str:
    # Two hyphens would be set as a dash.
    return re.sub("-(?=-)", "-{}", printable(text).translate(_LATEX))


def spreadsheet(text: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    shown = printable(text)
    return "'" + shown if shown.lstrip().startswith(("=", "+", "-", "@")) else shown
