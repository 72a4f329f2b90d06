"""Studies of a regression on a fixed design. They run on the same blocks as any other."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxsurv import _options
from jaxsurv._errors import DataError
from jaxsurv.estimation._block import Estimator
from jaxsurv.estimation._criteria import MLE
from jaxsurv.estimation._likelihood import Rows
from jaxsurv.estimation._local.chained import padded_design
from jaxsurv.estimation._options import model_to_fit
from jaxsurv.estimation._search.covariates import LinkedSolver
from jaxsurv.estimation._status import Status
from jaxsurv.models._constraints import real
from jaxsurv.models._law import Law
from jaxsurv.models._model import theta_of
from jaxsurv.numerics._devices import Room
from jaxsurv.numerics._precision import Flags, Floats
from jaxsurv.regression._baseline import Links
from jaxsurv.regression._result import Regression
from jaxsurv.regression._structure import Structure, carried
from jaxsurv.regression._truth import RegressionTruth, require_full_rank, truth_of
from jaxsurv.simulation import _limits
from jaxsurv.simulation._grid import Entry, as_methods, as_tests, plan_tests
from jaxsurv.simulation._program import Inputs, Null, Program, Recorded, Results
from jaxsurv.simulation._sampling.censor import Complete, Rule, Stop, StopInPlace, Withdrawals
from jaxsurv.simulation._sampling.lifetimes import label
from jaxsurv.simulation._sampling.rows import RowLifetimes
from jaxsurv.simulation._scenario import Records, Scenario
from jaxsurv.simulation.censoring import Scheme, as_scheme
from jaxsurv.statistics._hazard import require_covariates

_COLUMNS_A_LANE = 4
"""Each further group of this many columns takes about the memory of one more sample."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionScenario(Scenario):
    """`law`, `start` and the records are in the user's terms, and the program is in those of `structure`.

    Attributes:
        origin: `start` as a fitted vector.
        nearest: The fitted vector that is nearest to the truth, whatever the start.
    """

    structure: Structure
    design: Floats
    origin: Floats | None
    nearest: Floats | None = None

    def typical_parameters(self) -> list[Floats]:
        """Those of the law without covariates, at `nearest` and on either side of it."""
        assert self.nearest is not None
        law, links = self.structure.law, Links(self.structure.model)
        own = self.nearest[: law.own]
        with np.errstate(all="ignore"):
            centre = np.where(np.array(law.widths[: law.own]) > 0, own, links.of(own))
        return [links.parameters(centre + step * np.cos(np.arange(law.own))) for step in (0.0, -0.2, 0.2)]

    @cached_property
    def program(self) -> Program:
        plain, law = super().program, self.structure.law
        tests = tuple(planned._replace(null=Null(law, None, False)) for planned in plain.tests)
        estimator = Estimator(law, MLE, None)
        return Program((estimator,) * len(self.methods), estimator, tests, plain.length)

    @cached_property
    def room(self) -> Room:
        extra = 1 + self.design.shape[1] // _COLUMNS_A_LANE
        return Room(self.program.length * extra, self.program.bulk / extra)

    def _new_inputs(self) -> Inputs:
        design = padded_design(self.design, self.program.length)
        return super()._new_inputs()._replace(start=self.origin, design=design)

    def _records(self, found: Results, count: int) -> Records:
        # The fitted vector mixes the user's terms, so its heading says nothing of them.
        columns = [
            Recorded(
                status, *_recorded(self.structure, theta[:count], cov[:count]), loglik, 0 * heading[:, :1]
            )
            for status, theta, cov, loglik, heading in found.estimates
        ]
        return super()._records(found._replace(estimates=columns), count)


def _on_own_scale(structure: Structure) -> Flags:
    """A parameter that can reach its bound has no finite link there, so a study records it as it is."""
    ranges = list(structure.law.constraints.values())[: structure.law.own]
    return np.array([allowed.closed_lower or allowed.closed_upper for allowed in ranges])


def _recorded_law(structure: Structure) -> Law:
    """It only names the entries of a record, and gives their ranges."""
    entries = [(name, real) for name in structure.names]
    for place in np.flatnonzero(_on_own_scale(structure)):
        entries[place] = list(structure.model.constraints.items())[place]
    return replace(structure.law, constraints=dict(entries))


@np.errstate(all="ignore")
def _recorded(structure: Structure, theta: Floats, cov: Floats) -> tuple[Floats, Floats]:
    values, jacobian = structure.reported(theta)
    se = np.where(np.isfinite(values), carried(jacobian, cov), np.nan)
    own, links, plain = structure.law.own, Links(structure.model), _on_own_scale(structure)
    se[:, :own] *= np.where(plain, np.abs(links.slopes(values[:, :own])), 1.0)
    values[:, :own] = np.where(plain, links.parameters(values[:, :own]), values[:, :own])
    return values, se


def _in_records(structure: Structure, theta: Floats) -> Floats:
    return np.asarray(_recorded(structure, theta[None], np.zeros((1, theta.size, theta.size)))[0][0])


def scenario_of(
    truth: RegressionTruth, lifetimes: RowLifetimes, rule: Rule, origin: Floats | None, **rest: Any
) -> RegressionScenario:
    """`truth` gives what is fitted, and `rest` the methods, tests, seed and any parent's failures."""
    structure, law = truth._structure, _recorded_law(truth._structure)
    rest["tests"] = tuple(planned._replace(null=Null(law, None, False)) for planned in rest["tests"])
    start = None if origin is None else _in_records(structure, origin)
    fixed: dict[str, Any] = {"structure": structure, "design": truth._design, "origin": origin}
    fixed["nearest"] = theta_of(truth)
    return RegressionScenario(lifetimes, len(truth._design), rule, law, start, **rest, **fixed)


def rule_of(scheme: Scheme, lifetimes: RowLifetimes) -> Rule:
    rule = scheme._rule(lifetimes, len(lifetimes.design))
    if isinstance(rule, Withdrawals):
        raise DataError(
            "Progressive censoring is not available for a regression. Use censoring.random, type1, type2 or "
            "hybrid."
        )
    return StopInPlace(rule) if isinstance(rule, Stop) else rule


def is_regression(law: Any) -> bool:
    items = law if isinstance(law, list | tuple) else [law]
    return any(isinstance(item, Regression | RegressionTruth) for item in items)


def plan_regression(
    law: Any,
    n: Any,
    censoring: Any,
    model: Any,
    methods: Any,
    tests: Any,
    calibration: Any,
    start: Any,
    seed: Any,
) -> tuple[list[Entry], list[str]]:
    """As `plan`, with notes for the study."""
    subjects = _options.listed(law, "law")
    if not all(map(is_regression, subjects)):
        raise DataError("One study cannot mix regressions with laws that have no covariates. Run two.")
    truths, schemes = (
        list(map(truth_of, subjects)),
        list(map(as_scheme, _options.listed(censoring, "censoring"))),
    )
    methods, seed = as_methods(methods), _options.checked_seed(seed)
    chosen = list(map(require_covariates, as_tests(tests, methods)))
    if methods not in ((), ("mle",)):
        raise DataError('A regression is fitted by maximum likelihood only. Give methods=["mle"], or none.')
    if not (start is None or (isinstance(start, str) and start in ("truth", "search"))):
        raise DataError(f"For a regression, start must be 'truth' or 'search', not {start!r:.60}.")
    entries, notes = [], [f"The truth is {truth._description()}." for truth in truths]
    for truth, name in zip(truths, _options.distinct(map(label, truths)), strict=True):
        lifetimes = RowLifetimes.on(truth._structure.law, theta_of(truth), truth._design)
        family = truth if model is None else _in_family(truth, lifetimes, model, start == "truth")
        true = _in_records(family._structure, theta_of(family)) + (0.0 if family is truth else np.nan)
        if family is not truth and start is None:
            notes.append(
                "The starting values are those of a fit to one large, uncensored sample of the truth."
            )
        planned = plan_tests([*chosen], family.model, calibration)
        for scheme, scheme_name in zip(schemes, _options.distinct(map(str, schemes)), strict=True):
            for copies in _copies(n, len(truth._design)):
                repeated = replace(lifetimes, design=np.tile(truth._design, (copies, 1)))
                fitted = replace(family, _design=np.tile(family._design, (copies, 1)))
                rule, origin = rule_of(scheme, repeated), None if start == "search" else theta_of(family)
                scenario = scenario_of(
                    fitted, repeated, rule, origin, methods=methods, tests=planned, seed=seed
                )
                censored = not isinstance(rule, Complete)
                for test in chosen:
                    test._prepare(scenario.n, scenario.n - censored, censored, true.size)
                key: dict[str, Any] = {"law": name} if _options.is_list(law) else {}
                key |= {"censoring": scheme_name} if _options.is_list(censoring) else {}
                entries.append(Entry(scenario, key | {"n": scenario.n}, truth, scheme, true))
    notes.append(
        "The design is fixed, and a larger n repeats it. The law's parameters are for a row of zeros."
    )
    return entries, list(dict.fromkeys(notes))


def _copies(n: Any, rows: int) -> list[int]:
    sizes = [rows] if n is None else _options.listed(n, "n")
    sizes = [_options.whole_number(size, "Each n", 2, _limits.MAX_SIZE) for size in sizes]
    if odd := [size for size in sizes if size % rows]:
        raise DataError(
            f"The design has {rows:,} rows, so n must be a multiple of that, not {odd[0]:,}. Leave n out, or "
            "give js.regression_truth a design of that size. The count of samples is replicates=."
        )
    return [size // rows for size in dict.fromkeys(sizes)]


def _in_family(
    truth: RegressionTruth, lifetimes: RowLifetimes, model: Any, at_truth: bool
) -> RegressionTruth:
    """The regression of another law that is nearest to the truth, as a start for its fits."""
    model, failed = model_to_fit(model), lifetimes.log_times < np.inf
    log_time = np.minimum(lifetimes.log_times, lifetimes.table[-1])
    structure, design = Structure.of(
        model, truth._structure.request, truth._variables, "row", log_time[failed]
    )
    if structure.model == truth.model:
        return truth
    if at_truth:
        raise DataError(
            f"Fits of {model.name} cannot start at the truth, which is another law. Leave start out."
        )
    require_full_rank(structure)
    rows = Rows(log_time[None], failed[None], np.ones((1, failed.size)))
    solver = LinkedSolver(structure.law, rows, design[lifetimes.rows], batch=False)
    points, status, _ = solver.search(np.zeros(1, np.intp)).optima()
    if status[0] > Status.LOCAL_MAXIMUM:
        raise DataError(
            f"{model.name} has no regular maximum even on a large sample of this truth. Fit a simpler law."
        )
    return replace(truth, _structure=structure, _design=design, _theta=solver.problem.parameters(points)[0])
