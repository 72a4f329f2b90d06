import pytest
from matplotlib.figure import Figure

import jaxsurv as js


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="session")
def small_fit():
    """Few enough rows to work every estimate by hand. Kaplan-Meier is 4/5, 8/15, 4/15 at times 1, 3, 4."""
    return js.fit("weibull", js.Sample([1, 2, 3, 4, 6], [1, 0, 1, 1, 0], unit="days"))


@pytest.fixture(scope="session")
def fit():
    return js.fit("weibull", "head_neck")


@pytest.fixture(scope="session")
def hazard_test(fit):
    return js.goodness_of_fit(fit, js.HazardChiSquare(cells=4), bootstrap=0)


@pytest.fixture(scope="session")
def study():
    laws = [js.models.weibull(shape=shape, scale=2.0) for shape in (2.0, 1.0)]
    return js.simulate(laws, n=[30, 20], replicates=400, tests=[js.BagdonaviciusNikulin(cells=3)])
