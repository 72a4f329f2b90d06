"""A small run of validation/planted_faults.py."""

import math

import numpy as np
import pytest

from validation._faults import KINDS, checked, faults, names_the_term, right_formulas

FORMULAS = right_formulas()


@pytest.mark.parametrize(
    ("library", "part"), [(None, slice(None)), (np, slice(0, None, 2)), (math, slice(1, None, 2))]
)
def test_no_right_formula_is_blamed_for_its_rounding(library, part):
    checks = checked(FORMULAS[part], library, seed=7)
    assert [check for check in checks if not check.ok] == []


def test_planted_faults_are_caught_and_traced():
    planted = list(faults(FORMULAS, each=1, seed=3))[::11]
    assert len({fault.formula.model for fault in planted}) >= 5
    assert {fault.kind for fault in planted} == set(KINDS)
    checks = checked([fault.formula for fault in planted])
    checks_of_functions = checked([fault.formula for fault in planted[::3]], math)
    assert {check.verdict for check in checks + checks_of_functions} == {"wrong"}
    assert np.mean(list(map(names_the_term, checks, planted))) >= 0.7
