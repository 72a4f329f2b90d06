"""Sources whose columns already have names and types: tables in memory, and statistics packages' files."""

import io
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jaxsurv._errors import DataError, own_filters
from jaxsurv._lazy import pd
from jaxsurv._options import is_list
from jaxsurv.data._checks import is_instance, is_table
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.options import Options, option, quoted
from jaxsurv.data._reading.table import PREVIEW_ROWS, RawTable, objects
from jaxsurv.data._reading.tables.source import library

_PACKAGES = {"SPSS": "read_sav", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}


def frame_table(source: Any) -> RawTable:
    if not is_table(source):
        source = source.to_frame()
    frame = source if is_instance(source, "pandas", "DataFrame") else _as_pandas(source)
    if frame.empty:
        raise DataError("The table is empty. Give at least one row.")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = []
    named = [*frame.items(), *((name, frame.index.get_level_values(name).to_series()) for name in levels)]
    for _, series in named:
        cells = series.to_numpy()
        if cells.dtype.kind not in "fiub":
            cells = objects(series.astype(object).where(series.notna(), None))
            if any(isinstance(cell, bytes) for cell in cells[:PREVIEW_ROWS]):
                cells = objects(c.decode(errors="replace") if isinstance(c, bytes) else c for c in cells)
            if not all(map(pd.api.types.is_scalar, cells[:PREVIEW_ROWS])):
                cells = objects(map(str, cells))
        columns.append(cells)
    return RawTable([str(name).strip() for name, _ in named], columns, frame.index.to_numpy(), "row")


def _as_pandas(source: object) -> "pd.DataFrame":
    if isinstance(source, np.ndarray):
        source = {name: np.atleast_1d(source[name]) for name in source.dtype.names or ()}
    elif not isinstance(source, Mapping):
        source = _columns_by_narwhals(source)
    columns = {}
    for name, values in source.items():
        if not is_list(values) or isinstance(values, set | frozenset) or getattr(values, "ndim", 1) != 1:
            raise DataError(f"Column {quoted(name)} must be a flat list or array, one value for each row.")
        if isinstance(values, np.ma.MaskedArray):
            values = values.tolist()
        elif not isinstance(values, pd.Series):
            values = np.asarray(values) if hasattr(values, "__array__") else list(values)
        columns[name] = values
    if len(lengths := {len(values) for values in columns.values()}) > 1:
        raise DataError(f"The columns have {min(lengths)} to {max(lengths)} values. Give them one length.")
    return pd.DataFrame(columns)


def _columns_by_narwhals(source: object) -> dict[str, Iterable[object]]:
    import narwhals.stable.v2 as nw

    frame = nw.from_native(source, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        raise DataError(f"Cannot read a {type(source).__name__}. Convert it to a pandas or polars frame.")
    columns: dict[str, Iterable[object]] = {}
    for series in frame.iter_columns():
        is_numeric = series.dtype.is_float() or series.dtype.is_integer()
        columns[series.name] = series.to_numpy() if is_numeric else series.to_list()
    return columns


def package_table(data: bytes, kind: str, options: Options) -> RawTable:
    """A Stata, SAS or SPSS file. Labels stand in for their codes, since they say what the codes mean."""
    try:
        with own_filters(action="ignore"):
            frame, labels = _labelled(data, kind, options.encoding)
    except DataError:
        raise
    except Exception as error:  # the libraries pass on whatever their parsers raise
        raise DataError(
            f"This {kind} file cannot be read ({quoted(error)}). Export it as CSV, or name its "
            f"{option('encoding')}."
        ) from error
    frame.index += 1
    table = frame_table(frame)
    for column, name in enumerate(frame):
        found = {code: labels[name][code] for code in labels.get(name, {}).keys() & frame[name]}
        uses = Counter(found.values())
        found = {code: f"{label(code)}: " * (uses[text] > 1) + text for code, text in found.items()}
        if found:
            table.columns[column] = objects(found.get(cell, cell) for cell in table.columns[column].tolist())
            table.codes[column] = {text: code for code, text in found.items()}
    table.note(f"Read a {kind} file.")
    return table


def _labelled(
    data: bytes, kind: str, encoding: str | None
) -> tuple["pd.DataFrame", dict[str, dict[float, str]]]:
    if kind in _PACKAGES:  # pandas reads SAS files too, but turns each 0 of a transport file into 5e-79.
        read = getattr(library("pyreadstat", kind, kind.split()[0].lower()), _PACKAGES[kind])
        frame, about = read(io.BytesIO(data), encoding=encoding)
        return frame, about.variable_value_labels
    # pandas's own labelling drops the codes, and refuses a label that two of them share.
    with pd.read_stata(io.BytesIO(data), iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(), reader.value_labels()
        return frame, {name: sets.get(key, {}) for name, key in zip(frame, reader._lbllist, strict=True)}
