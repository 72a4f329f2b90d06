"""A user's model and data, as the core takes them."""

from collections.abc import Mapping
from typing import NamedTuple

from jaxsurv._errors import DataError
from jaxsurv.data._coerce import as_sample
from jaxsurv.data._parts import pooled
from jaxsurv.data._sample import Sample
from jaxsurv.estimation._criteria import require_method
from jaxsurv.estimation._data import Rows, rows_of
from jaxsurv.estimation._families.base import Plain
from jaxsurv.estimation._families.grouped import GroupTerms, group_design
from jaxsurv.estimation._maximum import rows_to_fit
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._terms import Terms
from jaxsurv.models._builtin.groups import Groups
from jaxsurv.models._model import Model, law_of
from jaxsurv.numerics._precision import Floats


class Setting(NamedTuple):
    """`notes` are those of reading the data, if that was done here. `given` is the data as read."""

    model: Model
    terms: Terms
    sample: Sample
    rows: Rows
    design: Floats | None
    notes: tuple[str, ...]
    given: Sample | dict[str, Sample]


def setting_of(model: Model | str, data: object, method: str = "mle", needs_failures: bool = True) -> Setting:
    def rows(model: Model, sample: Sample) -> Rows:
        whole = needs_failures or (sample.events > 0 and not law_of(model).causes)
        return rows_to_fit(model, sample, method) if whole else rows_of(sample, law_of(model))

    if not isinstance(model, Groups):
        model, sample = model_to_fit(model), as_sample(data)
        notes = () if isinstance(data, Sample) else sample.notes
        return Setting(model, Terms(Plain(law_of(model))), sample, rows(model, sample), None, notes, sample)
    if not isinstance(data, Mapping):
        raise DataError(
            f"Give a dict with a sample for each of the groups {', '.join(model.laws)}, as js.read_groups "
            "makes."
        )
    terms, samples = GroupTerms.of(model), dict[str, Sample]()
    require_method(method, terms.family.lacks)
    law_of(model).refresh()
    for (group, own), given in zip(model.laws.items(), model._each(data, "a sample"), strict=True):
        try:
            rows(own, samples.setdefault(group, as_sample(given)))
        except DataError as error:
            raise type(error)(f"Group {group}: {error}") from None
    sample, design = pooled(samples), group_design([*map(len, samples.values())])
    notes = () if all(isinstance(each, Sample) for each in data.values()) else sample.notes
    return Setting(model, terms, sample, rows_of(sample, law_of(model)), design, notes, samples)
