"""Tables, plots and HTML pages. Names load on first use; `__init__.pyi` lists them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The private modules that other layers may import.
_SHARED = """
    _export _files _folder _page _summaries _summaries._comparison _summaries._fits _summary
"""
