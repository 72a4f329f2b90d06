"""Means over rows, differences and ratios, by hand. tests/models/test_flexible.py compares with flexsurv."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import jaxsurv as js
from jaxsurv import quantities as q
from tests.families.support import FOLDER

pytestmark = pytest.mark.filterwarnings("ignore:The failure times are tied")
VETERAN = pd.read_csv(FOLDER / "veteran.csv")
ARMS = {"test": 0, "karno10": 6}, {"test": 1, "karno10": 6}


@pytest.fixture(scope="module")
def reg():
    return js.regress("weibull", "test + karno10", VETERAN)


@pytest.mark.parametrize("method", ["wald", "profile", "rstar"])
def test_an_acceleration_factor_has_the_limits_of_its_coefficient(reg, method):
    found = reg.contrast([q.quantile(0.1), q.mean()], *ARMS, ratio=True, method=method)
    expected = np.exp([reg.coef["test"], *reg.confint(method=method)["test"]])
    np.testing.assert_allclose(found[["estimate", "lower", "upper"]], [expected] * 2, rtol=1e-3)


def test_the_mean_life_of_a_row(reg):
    shape, scale = np.exp([*reg.baseline.values()])
    expected = scale * np.exp(6 * reg.coef["karno10"]) * special.gamma(1 + 1 / shape)
    assert reg.estimate(q.mean(), ARMS[0])["estimate"][0] == pytest.approx(expected, rel=1e-7)


def test_one_row_meets_every_other_and_unequal_tables_are_refused(reg):
    others = {"test": [0, 1, 0], "karno10": [6, 6, 7]}
    found = reg.contrast(q.quantile(0.5), ARMS[0], others, ratio=True)["estimate"]
    np.testing.assert_allclose(found, np.exp([0, reg.coef["test"], reg.coef["karno10"]]), rtol=1e-8)
    with pytest.raises(js.DataError, match="average"):
        reg.contrast(q.mean(), list(ARMS), others)


def test_a_mean_over_rows_warns_of_a_row_that_it_leaves_out(reg):
    with pytest.warns(js.JaxsurvWarning, match="no prediction for row 1"):
        found = reg.estimate(q.survival(100), {"test": [0, 1], "karno10": [6, np.nan]}, average=True)
    assert found["estimate"][0] == pytest.approx(reg.survival(ARMS[0], 100)["estimate"][0])
