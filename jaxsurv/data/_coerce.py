"""Whatever a user passes as data, as a `Sample`."""

import os

from jaxsurv.data import datasets
from jaxsurv.data._checks import is_table
from jaxsurv.data._sample import Sample


def as_sample(data: object) -> Sample:
    """A `Sample` from a Sample, a bundled name, a path, a table, CensoredData or a list of times."""
    if isinstance(data, Sample):
        return data
    if isinstance(data, str) and data in datasets.names() and not os.path.isfile(data):
        return datasets.load(data)
    if isinstance(data, str | os.PathLike) or is_table(data):
        from jaxsurv.data._read import read

        return read(data)
    return Sample(data)
