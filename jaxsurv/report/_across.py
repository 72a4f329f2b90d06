"""A study's tables as journals print them: a row for each setting, and what is compared in columns."""

from collections.abc import Mapping

import pandas as pd

Heads = dict[str, tuple[str, str]]
"""For each new column, the heading of its group and its own."""


def across(
    table: pd.DataFrame, rows: list[str], compared: pd.Series, measures: Mapping[str, str]
) -> tuple[pd.DataFrame, Heads]:
    """A group of columns for each value of `compared`. Rows keep the order in which their labels came."""
    labels = table[rows].drop_duplicates()
    ranks = labels.apply(lambda column: pd.factorize(column)[0])
    frame, heads = labels.loc[ranks.sort_values(rows, kind="stable").index], Heads()
    for group, part in table.groupby(compared, sort=False):
        names = {column: f"{group} {measure}" for column, measure in measures.items()}
        heads |= {names[column]: (str(group), measure) for column, measure in measures.items()}
        frame = frame.merge(part[[*rows, *measures]].rename(columns=names), how="left", on=rows)
    return frame, heads
