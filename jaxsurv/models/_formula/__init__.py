"""Laws from text: a parser, an algebra that finds stable forms, and their evaluation."""

import importlib


def __getattr__(name: str) -> object:
    """Stored pickles name TextTails here. It loads late, since it needs `Model`, which needs this package."""
    if name != "TextTails":
        raise AttributeError(name)
    return importlib.import_module(f"{__name__}.law").TextTails
