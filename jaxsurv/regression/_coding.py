"""From variables to the columns of a formula, and from those to an orthogonal basis."""

import contextlib
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxsurv._errors import DataError, own_filters
from jaxsurv._lazy import pd
from jaxsurv.data._reading.cells import label
from jaxsurv.data._reading.options import listed, quoted
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.regression._expansion import Expansion, operand
from jaxsurv.regression._formula import Formula, refuse_width
from jaxsurv.regression._values import FormulaInputs, is_text

if TYPE_CHECKING:
    from formulaic import ModelMatrix, ModelSpec

INTERCEPT = "Intercept"
_ROUNDING = 1e-13
"""A column is redundant if the others leave no more of it than this share of the numbers involved."""
_INVOLVED = 1e-6
_WELL_APART = 1e-6
_ROWS_AT_ONCE = 1 << 15


def _levels(formula: Formula, variables: "pd.DataFrame") -> dict[str, list[Any]]:
    return {
        name: list(column.cat.categories if column.dtype == "category" else np.unique(column))
        for name in formula.variables.values()
        if (column := variables[name]).dtype == "category" or name in formula.factors
    }


def require_room(formulas: Collection[Formula], variables: "pd.DataFrame") -> None:
    """Refuse a design that would be too wide, before any of it is built."""
    counts = {name: len(found) for each in formulas for name, found in _levels(each, variables).items()}
    widest = max(counts, key=counts.__getitem__, default="")
    cause = f" {quoted(widest)} has {counts[widest]:,} levels." if counts.get(widest, 0) > 10 else ""
    refuse_width(sum(_width(each, variables, counts, cause) for each in formulas), cause)


def _width(formula: Formula, variables: "pd.DataFrame", counts: dict[str, int], cause: str) -> int:
    """A term spans its numbers times the contrasts of each subset of its factors. No span counts twice."""
    spans: dict[frozenset[str], int] = {frozenset(): 0}
    for term in Expansion.of(formula.safe).slopes:
        choices: list[list[dict[str, int]]] = []
        for part in (factor.expr for factor in term.factors):
            found = formula.width(part)
            if isinstance(found, str) and (part.startswith("C(") or is_text(variables[found])):
                choices.append([{}, {part: max(counts[found] - 1, 1)}])
            else:
                choices.append([{part: found if isinstance(found, int) else 1}])
        # A term of many factors has too many subsets to list.
        alone = math.prod(sum(math.prod(each.values()) for each in choice) for choice in choices)
        refuse_width(min(alone - all({} in choice for choice in choices), 10**18), cause)
        for chosen in itertools.product(*choices):
            widths = {part: width for each in chosen for part, width in each.items()}
            spans.setdefault(frozenset(widths), math.prod(widths.values()))
    return sum(spans.values())


@dataclass(frozen=True)
class Coding:
    """How a formula turns rows into columns, with the levels and knots of the rows that it was made from.

    Attributes:
        cautions: Where the columns may not be what the formula's writer meant, as sentences.
        counts_comparisons: False in a fit that release 0.2.0 stored, whose new rows must be coded as its
            own were.
    """

    formula: Formula
    levels: dict[str, list[Any]]
    names: tuple[str, ...]
    _spec: "ModelSpec | None"
    cautions: tuple[str, ...] = ()
    counts_comparisons: bool = False

    @classmethod
    def of(cls, formula: Formula, variables: "pd.DataFrame", word: str) -> tuple[Self, Floats]:
        import formulaic

        levels, expansion = _levels(formula, variables), Expansion.of(formula.safe)
        cautions = list(map(formula.typed, expansion.cautions))
        if not expansion.slopes:
            return cls(formula, levels, (), None, tuple(cautions)), np.empty((len(variables), 0))
        values = FormulaInputs(formula, variables, word, {})
        spec = formulaic.ModelSpec(
            formula=expansion.terms, na_action="ignore", output="numpy", transform_state=values.learnt
        )
        matrix = _evaluated(spec, values)
        names = tuple(map(formula.shown, matrix.model_spec.column_names[1:]))
        if len({INTERCEPT, *names}) <= len(names):
            raise DataError(
                "Two columns of the design have one name. Rename a variable, or leave a term out."
            )
        cautions += [*_on_ratios(expansion, values), *values.cautions]
        coding = cls(formula, levels, names, matrix.model_spec, tuple(cautions), counts_comparisons=True)
        return coding, coding._finite(matrix, values)

    def columns(self, variables: "pd.DataFrame") -> tuple[Floats, dict[str, Flags]]:
        """The columns of new rows that lack no variable, and which of those rows they misstate, by reason."""
        if self._spec is None or not len(variables):
            return np.empty((len(variables), len(self.names))), {}
        alike = {name: self._as_fitted(name, variables[name]) for name in self.formula.variables.values()}
        rows, learnt = variables.assign(**alike), self._spec.transform_state
        values = FormulaInputs(self.formula, rows, "row", learnt, self.counts_comparisons)
        return self._finite(_evaluated(self._spec, values), values), values.beyond

    def _as_fitted(self, name: str, column: "pd.Series") -> Any:
        if name not in self.levels:
            try:
                return column.astype(float)
            except ValueError:
                raise DataError(
                    f"{quoted(name)} held numbers in the fit, but the new rows hold text."
                ) from None
        levels = self.levels[name]
        index, cells = pd.factorize(column)
        known = {label(level): place for place, level in enumerate(levels)}
        if unseen := [text for text in map(label, cells) if text not in known]:
            raise DataError(
                f"The fit has no level {quoted(unseen[0])} of {quoted(name)}, so it says nothing about "
                f"such a row. Its levels are {listed(known)}."
            )
        codes = np.array([known[label(cell)] for cell in cells])[index]
        if isinstance(levels[0], str):
            return pd.Categorical.from_codes(codes, levels)
        return np.array(levels)[codes]

    def _finite(self, matrix: "ModelMatrix", values: FormulaInputs) -> Floats:
        columns = np.asarray(matrix, dtype=float)[:, 1:]
        for place in np.flatnonzero(~np.isfinite(columns).all(axis=0)):
            values.require_finite(self.names[place], columns[:, place])
        return columns


@contextlib.contextmanager
def _explained(formula: Formula) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"), own_filters(action="ignore"):
            yield
    except (MemoryError, DataError):
        raise
    except Exception as error:  # formulaic passes on whatever a transform raises.
        cause = formula.shown(" ".join(str(error).split()))
        raise DataError(f"Cannot work out the formula {quoted(formula.text)}: {cause:.400}") from None


def _evaluated(spec: "ModelSpec", values: FormulaInputs) -> "ModelMatrix":
    """formulaic only looks up each part's values, codes the factors and multiplies."""
    import pandas as pd
    from formulaic.parser.types import Factor, Term

    slopes = [[factor.expr for factor in term.factors] for term in spec.formula if term != "1"]
    terms = [Term(Factor(part, eval_method="lookup") for part in term) for term in slopes]
    with _explained(values.formula):
        parts = {part: values.of(part) for part in dict.fromkeys(itertools.chain(*slopes))}
        rows = pd.DataFrame(index=range(len(values.variables)))
        intercept = Term([Factor("1", eval_method="literal")])
        return spec.update(formula=[intercept, *terms]).get_model_matrix(rows, context=parts)


def _on_ratios(expansion: Expansion, values: FormulaInputs) -> Iterator[str]:
    """Terms are nested within a factor or a flag. Within a measurement, a/b is more likely a ratio."""
    formula, used = values.formula, {factor for term in expansion.slopes for factor in term.factors}
    for pair in (pair for pair in expansion.nestings if used.issuperset(pair)):
        with _explained(formula):
            outer, inner = (values.of(factor.expr) for factor in pair)
        is_plain = (np.ndim(side) == 1 and not is_text(side) for side in (outer, inner))
        if all(is_plain) and not any(f.expr.startswith("C(") for f in pair) and np.unique(outer).size > 2:
            one, other = map(operand, pair)
            yield formula.typed(
                f"{one}/{other} is no ratio: outside I(...) it stands for {one} + {one}:{other}. Write that, "
                f"or I({one} / {other}) for the ratio."
            )


@dataclass(frozen=True)
class Basis:
    """Orthogonal columns of mean square 1 that span the same space as a formula's, less their `centre`.

    Attributes:
        centre: The columns' `mean`, or 0 if centring would change the model.
        to_user: The basis is (columns - centre) @ to_user, and their coefficients are to_user @ its own.
        spread: The root mean square of each column about its mean.
        dropped: The columns that add nothing to a constant and those before them.
        relations: For each of those, the combination of the columns that is constant.
    """

    mean: Floats
    centre: Floats
    spread: Floats
    to_user: Floats
    dropped: list[int]
    relations: Floats

    @classmethod
    def of(cls, columns: Floats, centred: bool) -> Self:
        count, width = columns.shape
        size = np.maximum(columns.max(axis=0), -columns.min(axis=0))
        size[size == 0] = 1.0
        # Measured from one of its own values, a constant column is exactly 0.
        mean = columns[0] + sum((part - columns[0]).sum(axis=0) for part in _tiles(columns)) / count
        factor = _factor(columns, mean, size) / math.sqrt(count)
        kept: list[int] = []
        relations = {}
        for column in range(width):
            relation = np.eye(width)[column]
            unit = np.linalg.norm(factor[:, kept], axis=0)
            relation[kept] = -np.linalg.lstsq(factor[:, kept] / unit, factor[:, column], rcond=0)[0] / unit
            if np.linalg.norm(factor @ relation) > _ROUNDING * np.abs(relation).sum():
                kept.append(column)
            else:
                relations[column] = relation / size
        centre = mean * centred
        triangle = _triangle(np.vstack([factor, (mean - centre) / size])[:, kept])
        to_user = np.zeros((width, len(kept)))
        to_user[kept] = np.linalg.inv(triangle * np.sign(np.diagonal(triangle))[:, None]) / size[kept, None]
        spread = np.linalg.norm(factor, axis=0) * size
        constant = np.reshape([*relations.values()], (len(relations), width))
        return cls(mean, centre, spread, to_user, list(relations), constant)

    def design(self, columns: Floats) -> Floats:
        design = np.empty((len(columns), self.to_user.shape[1]))
        for part, place in zip(_tiles(columns), _tiles(design), strict=True):
            np.matmul(part - self.centre, self.to_user, out=place)
        return design

    def involved(self, direction: Floats) -> Flags:
        """The columns that matter in a combination of them."""
        sizes = np.abs(direction) * self.spread
        return np.asarray(sizes > _INVOLVED * sizes.max(initial=0.0))

    def tangles(self) -> list[list[int]]:
        """For each dropped column, the columns of its relation, with itself last."""
        constant = self.spread <= _ROUNDING * np.abs(self.mean)
        return [
            [column] if constant[column] else [*np.flatnonzero(self.involved(relation)[:column]), column]
            for column, relation in zip(self.dropped, self.relations, strict=True)
        ]

    def breaks_relations(self, columns: Floats) -> Flags:
        """Which rows differ from those of the fit in a way that its coefficients cannot tell."""
        sizes = (np.abs(columns - self.mean) + self.spread) * _INVOLVED + np.abs(self.mean) * 1e-12
        gaps = np.abs((columns - self.mean) @ self.relations.T)
        return np.asarray((gaps > sizes @ np.abs(self.relations.T)).any(axis=1))


def _factor(columns: Floats, centre: Floats, size: Floats) -> Floats:
    """R of the QR factors. Cross-products give it several times sooner, but lose a dependence in rounding."""
    gram = np.sum([part.T @ part for part in ((part - centre) / size for part in _tiles(columns))], axis=0)
    norms = np.sqrt(np.diagonal(gram))
    if norms.all() and np.linalg.eigvalsh(gram / norms / norms[:, None]).min(initial=1.0) > _WELL_APART:
        return np.asarray(np.linalg.cholesky(gram).T)
    return _triangle(np.vstack([_triangle((part - centre) / size) for part in _tiles(columns)]))


def _triangle(columns: Floats) -> Floats:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def _tiles(columns: Floats) -> Sequence[Floats]:
    return [columns[first : first + _ROWS_AT_ONCE] for first in range(0, len(columns), _ROWS_AT_ONCE)]
