"""pandas, which is slow to import, and so loads at the first use of one of its names.

An annotation is such a use unless it is in quotes. `lazy_loader.load` would put its stand-in in
`sys.modules`, where code that looks for a loaded pandas would set it off.
"""

from typing import TYPE_CHECKING


class _Pandas:
    def __getattr__(self, name: str) -> object:
        import pandas

        return getattr(pandas, name)


if TYPE_CHECKING:
    import pandas as pd
else:
    pd = _Pandas()

__all__ = ["pd"]
