import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsurv as js
from tests.reference import VALUES, load
from tests.statistics.support import censored_weibull, evaluate

ALTERNATIVES = {"LFR": "linear_failure_rate", "Makeham": "makeham", "Weibull": "weibull", "Gamma": "gamma"}


def rows(kind):
    return [row for row in VALUES["rnbu"] if row["kind"] == kind]


def statistic(sample, **options):
    return evaluate(js.RNBUmgf(**options), js.models.exponential(rate=1), sample)[0]


@pytest.mark.parametrize("row", rows("application"), ids=lambda row: f"{row['dataset']}-{row['s']}")
def test_applications_match_the_reference(row):
    sample, options = load(row["dataset"]), {"lam": row["lam"], "s": row["s"]}
    unit_free = row.get("value_mean_normalised") or row["value_km_tail_mass_on_max_mean_normalised"]
    assert statistic(sample, **options) == pytest.approx(unit_free, rel=1e-8)
    assert statistic(sample, **options, as_published=True) == pytest.approx(row["value"], rel=1e-8)


def test_the_null_variance_matches_the_reference():
    for row in rows("variance"):
        assert js.RNBUmgf(row["lam"], row["s"]).null_variance() == pytest.approx(row["value"], rel=1e-9)
    with pytest.raises(js.DataError, match="infinite"):
        js.RNBUmgf(lam=0.5).null_variance()


def test_pitman_efficiencies_match_the_reference():
    found = [
        js.RNBUmgf(row["lam"], row["s"]).pitman_efficiency(ALTERNATIVES[row["alternative"]])
        for row in rows("pae")
    ]
    assert found == pytest.approx([row["value"] for row in rows("pae")], rel=1e-6)


def test_the_efficiency_of_any_model():
    # To first order the Gompertz hazard exp(shape t) is the linear failure rate's 1 + shape t.
    row = rows("pae")[0]
    assert row["alternative"] == "LFR"
    test = js.RNBUmgf(row["lam"], row["s"])
    assert test.pitman_efficiency("gompertz", "shape", {"shape": 0, "rate": 1}) == pytest.approx(row["value"])
    with pytest.raises(js.DataError, match="Say where gompertz is exponential"):
        test.pitman_efficiency("gompertz")
    with pytest.raises(js.DataError, match="not exponential"):
        test.pitman_efficiency("weibull", at={"shape": 2, "scale": 1})


@pytest.mark.parametrize("row", rows("critical_complete"), ids=lambda row: f"{row['n']}-{row['s']}")
@pytest.mark.parametrize(("published", "key"), [(True, "value"), (False, "value_mean_normalised")])
def test_critical_values_match_the_reference(row, published, key):
    test, levels = js.RNBUmgf(row["lam"], row["s"], published), 1 - np.array(row["levels"])
    found = js.critical_values(test, row["n"], levels=levels, replicates=20_000)
    error = found["mcse"] * np.sqrt(1 + 20_000 / row["reps"])
    assert (np.abs(found["critical_value"] - row[key]) < 4 * error).all()


@given(seed=st.integers(0, 1000), unit=st.sampled_from([1e-6, 1e6]))
def test_the_default_is_free_of_the_unit(seed, unit):
    sample = censored_weibull(seed)
    assert statistic(js.Sample(sample.time * unit, sample.event)) == pytest.approx(
        statistic(sample), rel=1e-9
    )


@pytest.mark.parametrize("options", [{"lam": 0}, {"lam": 1}, {"s": -1}, {"s": "5"}, {"as_published": 1}])
def test_bad_options_are_refused(options):
    with pytest.raises(js.DataError, match=next(iter(options))):
        js.RNBUmgf(**options)
