"""A table's lifetimes together with the columns that explain them."""

import os
from collections.abc import Collection, Mapping, Sized
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxsurv._errors import DataError, unknown_name
from jaxsurv._lazy import pd
from jaxsurv._options import is_list
from jaxsurv.data import datasets
from jaxsurv.data._checks import Floats, is_instance
from jaxsurv.data._lifetimes import uninformative
from jaxsurv.data._read import _labels, _name, _table, columns_of
from jaxsurv.data._reading import names
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.meaning.columns import Columns
from jaxsurv.data._reading.meaning.records import read_records
from jaxsurv.data._reading.options import Codes, Options, joined, listed, option, quoted
from jaxsurv.data._reading.table import RawTable
from jaxsurv.data._sample import Sample, counted
from jaxsurv.data._variables import as_fitted, explain_levels, variable

_OUTCOMES = ("time", "event", "lower", "upper", "end", "failed")


class History(NamedTuple):
    """The stretches of units whose covariates change. `rows` is (units, stretches), into `variables`."""

    variables: "pd.DataFrame"
    rows: NDArray[np.intp]
    log_changes: Floats


@dataclass(frozen=True)
class Observed:
    """One row of `variables` for each of the sample's, labelled by its place in the source.

    Attributes:
        variables: Numbers, or categories of text.
        clusters: Each row's cluster, numbered from 0, or None.
        missing: How many rows were left out because they lack a variable.
        subjects: Each row's unit, by name, if the rows are stretches of units.
        history: Where those have been joined into one row a unit, which has the variables of its last.
    """

    sample: Sample
    variables: "pd.DataFrame"
    place_word: str
    clusters: NDArray[np.intp] | None
    missing: int
    subjects: NDArray[np.str_] | None = None
    history: History | None = None


def read_observed(
    source: object,
    wanted: Collection[str],
    as_text: Collection[str],
    cluster: Any,
    given: Mapping[str, Any],
    subject: Any = None,
) -> Observed:
    """The sample of `read`, less the rows that lack a `wanted` variable. `as_text` ones may be any text."""
    known = [field.name for field in fields(Options) if field.name not in ("group", "labels")]
    for name in given.keys() - known:
        raise unknown_name("option", name, known)
    bundled = isinstance(source, str) and source in datasets.names() and not os.path.isfile(source)
    if bundled or isinstance(source, Sample):
        raise DataError("A Sample or a bundled data set holds no covariates. Give a frame, or a file.")
    options = Options(**given, labels=(*as_text, cluster, subject))
    table = (columns := columns_of(source, options)).table
    places = _places(table, wanted)
    named = {role: name for role, name in (("cluster", cluster), ("subject", subject)) if name is not None}
    grouping = {role: _places(table, [name], f"{role}= (--{role})")[name] for role, name in named.items()}
    _reserve(columns, [*places.values(), *grouping.values()])
    variables = _frame(source, table, places, as_text, options.missing)
    _check_variables(columns, list(places.values()))
    clustering = [_labels(table, column, options.missing) for column in grouping.values()]
    records = read_records(columns)
    for name, column in places.items():
        explain_levels(table, column, variables[name], options.missing)
    if "failed" in columns.roles and "inspected" not in columns.roles:
        raise DataError(
            "A regression cannot use a life table, whose lines depend on one another. Give one row for each "
            f"kind of unit, with its bounds in {option('lower')} and {option('upper')} and its count in "
            f"{option('weights')}."
        )

    gaps = variables.isna().to_numpy(bool) & records.usable[:, None]
    lines = records.usable & ~gaps.any(axis=1)
    notes, missing = [], int(gaps.any(axis=1).sum())
    if missing:
        counts = joined(f"{name} in {n:,}" for name, n in zip(places, gaps.sum(axis=0), strict=True) if n)
        if not lines.any():
            raise DataError(f"No row has every variable of the formula. Values are missing for {counts}.")
        notes.append(f"Left out {counted(missing, 'row')} of {len(table):,} for missing values: {counts}.")
        _caution_of_lost_levels(table, variables[records.usable], variables[lines], as_text)
    sample = records.sample(lines, _name(source), *notes)
    # The rows that a sample keeps, as lines of the table.
    rows, line = records.rows, np.arange(len(records.rows.lower)) % len(table)
    line = line[lines[line] & ~uninformative(rows) & (rows.weights is None or rows.weights > 0)]
    found = {}
    for (role, column), (cells, index) in zip(grouping.items(), clustering, strict=True):
        if (blank := np.array([cell is None for cell in cells])[index[line]]).any():
            raise DataError(
                f"{table.title(column).capitalize()} is missing in {table.place(line[blank][0])}. Give every "
                f"row a {role}; a row that stands alone needs one of its own."
            )
        found[role] = np.array(list(map(label, cells)))[index[line]]
    if subject is not None and (lost := ~lines & table.rejected() | gaps.any(axis=1)).any():
        raise DataError(
            f"{table.place(lost.argmax()).capitalize()} cannot be used, so its subject's exposure would be "
            "wrong. Complete it, or remove all that subject's rows."
        )
    clusters = pd.factorize(found["cluster"])[0] if cluster is not None else None
    kept = variables if len(line) == len(table) and lines.all() else variables.iloc[line]
    return Observed(
        sample, without_unused_levels(kept), table.place_word, clusters, missing, found.get("subject")
    )


def read_variables(source: Any, wanted: Collection[str], as_text: Collection[str]) -> "pd.DataFrame":
    """The same columns of a table that has no times. In a dict, one value serves for all rows.

    If `as_text` maps names to the levels of a fit, a cell that spells a level is that level.
    """
    if isinstance(source, pd.Series) and not (len(wanted) == 1 and source.name in wanted):
        source = source.to_dict()
    if isinstance(source, Mapping):
        lengths = [len(value) for value in source.values() if isinstance(value, Sized) and is_list(value)]
        count = max(lengths, default=1)
        columns = {name: value if is_list(value) else [value] * count for name, value in source.items()}
        source = columns or [{}]
    if isinstance(source, list | tuple) and all(isinstance(row, Mapping) for row in source):
        source = pd.DataFrame(list(source))
        if len(source) and not wanted:
            return source[[]]
    table = _table(source, Options(labels=tuple(as_text)))
    return _frame(source, table, _places(table, wanted), as_text)


def _caution_of_lost_levels(
    table: RawTable, usable: "pd.DataFrame", kept: "pd.DataFrame", as_text: Collection[str]
) -> None:
    for name in (name for name in usable if name in as_text or usable[name].dtype.kind not in "iuf"):
        if lost := set(usable[name].dropna().unique()) - set(kept[name].unique()):
            table.caution(
                f"Every row in which {quoted(name)} is {listed(sorted(map(label, lost)))} lacks another "
                "variable, so the fit says nothing of that level. Fill those values in, or leave their "
                "variable out of the formula."
            )


def without_unused_levels(variables: "pd.DataFrame") -> "pd.DataFrame":
    factors = variables.select_dtypes("category")
    return variables.assign(**{name: factors[name].cat.remove_unused_categories() for name in factors})


def _places(table: RawTable, wanted: Collection[Any], purpose: str = "the formula") -> dict[str, int]:
    for name in wanted:
        if not isinstance(name, str):
            raise DataError(f"{purpose} takes a column's name, not {quoted(name)}.")
        if name not in table.names:
            raise unknown_name(f"column in {purpose}:", name, filter(None, table.names))
        if table.names.count(name) > 1:
            raise DataError(f"Several columns are named {quoted(name)}. Rename all but one.")
    return {name: table.names.index(name) for name in wanted}


def _reserve(columns: Columns, places: list[int]) -> None:
    """Keep the reader from guessing a role for these columns, or asking about them."""
    for place in places:
        if place not in columns.roles.values():
            columns.roles[f"variable {place}"] = place


def _check_variables(columns: Columns, places: list[int]) -> None:
    """A variable is kept from the reader, which must not lose its times or their censoring that way."""
    table, roles = columns.table, columns.roles
    others = [columns.name(column) for column in columns.free]
    bounded = bool({"lower", "failed"} & roles.keys() or columns.named("lower"))
    timed = bounded or bool({"time", "start"} & roles.keys()) or 2 in map(names.time_rank, others)
    for place in places:
        name = columns.name(place)
        if any(roles.get(role) == place for role in _OUTCOMES) or (names.time_rank(name) == 2 and not timed):
            raise DataError(
                f"The formula uses {table.title(place)}, which seems to be the outcome. Leave it out, or "
                f"name another with {option('time')} and {option('event')}."
            )
        suits = {
            "event": names.event_rank(name) == 2 and not bounded and 2 not in map(names.event_rank, others),
            "entry": names.is_named(name, "entry"),
            "weights": name == "weights",
        }
        for role in (role for role in suits if suits[role] and columns.is_open(role)):
            raise DataError(
                f"The formula uses {table.title(place)}, whose name suggests another role. If it has that "
                f"role, pass {columns.option(role, place)}; if not, pass {option(role, 'none')}."
            )


def _frame(
    source: Any, table: RawTable, places: Mapping[str, int], as_text: Collection[str], missing: Codes = None
) -> "pd.DataFrame":
    kinds = source.dtypes if is_instance(source, "pandas", "DataFrame") else {}
    orders = {str(name).strip(): getattr(kind, "categories", None) for name, kind in kinds.items()}
    fitted = as_text if isinstance(as_text, Mapping) else {}
    values = {}
    for name, column in places.items():
        found = as_fitted(table, column, fitted.get(name, []))
        if found is None:
            found = variable(table, column, name in as_text, orders.get(name), missing)
        values[name] = found
    return pd.DataFrame(values, index=table.places, copy=False)
