"""What a study says of fits that run away, its medians, and the route that it takes."""

import hashlib
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib import recfunctions
from scipy import stats

import jaxsurv as js
from jaxsurv.numerics._tuning import SMALL_WORK
from jaxsurv.simulation._grid import plan, whole_work
from jaxsurv.simulation._results import medians

BURR = js.formula(cdf="1 - (1 + (t/s)^c)^(-k)")(s=1, c=2, k=2)
MEDIANS = ["median_bias", "median_bias_mcse", "median_error", "median_error_mcse"]
pytestmark = pytest.mark.filterwarnings("ignore:.*fits failed")


def note_on_runaways(study):
    (note,) = [note for note in study.notes if "ran away" in note]
    return note


def test_the_note_gives_the_share_and_the_direction():
    study = js.simulate(BURR, 30, 200)
    count, note = (study.draws["status"] == "no_finite_maximum").sum(), note_on_runaways(study)
    assert f"{count / 200:.1%} of the samples ({count} of 200)" in note
    assert "s and k grow together" in note
    assert "median_error" in repr(study)


def test_a_grid_names_its_worst_setting_and_a_falling_parameter():
    # The Nadarajah-Haghighi law tends to the Gompertz as a grows with a * lam fixed.
    law = js.formula(cdf="1 - exp(1 - (1 + lam*t)^a)")(lam=0.5, a=1.5)
    note = note_on_runaways(js.simulate(law, [30, 8], 150))
    assert "at n = 8." in note
    assert "a grows while lam tends to 0" in note


def test_a_regular_study_has_no_such_note():
    study = js.simulate(js.models.exponential(rate=2.0), 20, 300)
    assert "ran away" not in repr(study) and "median_error" not in repr(study)


def test_blocks_without_headings_are_kept_and_lack_only_the_direction(tmp_path):
    first = js.simulate(BURR, 30, 100, checkpoint=tmp_path)
    identity = json.loads((tmp_path / "study.json").read_text())["id"]
    for path in list(tmp_path.glob("*.npy")):
        records, buffer, stem = np.load(path), io.BytesIO(), path.stem.rsplit("-", 1)[0]
        np.save(buffer, recfunctions.drop_fields(records, "heading", usemask=False))
        checksum = hashlib.sha256(f"{identity}/{stem}/".encode() + buffer.getvalue()).hexdigest()[:16]
        path.unlink()
        (tmp_path / f"{stem}-{checksum}.npy").write_bytes(buffer.getvalue())
    again = js.simulate(BURR, 30, 100, checkpoint=tmp_path)
    assert again.notes[-1].startswith("100 of 100 replicates came from the checkpoint")
    pd.testing.assert_frame_equal(again.estimates, first.estimates)
    assert note_on_runaways(first).startswith(note_on_runaways(again))
    assert "grow" not in note_on_runaways(again)
    later = js.simulate(BURR, 30, 200, checkpoint=tmp_path)
    new = (later.draws["status"][100:] == "no_finite_maximum").sum()
    assert f"of the {new} whose direction is known, s and k grow" in note_on_runaways(later)


def test_medians_are_those_of_the_used_draws_whether_or_not_they_are_kept():
    study = js.simulate(BURR, 30, 200)
    for row in study.estimates.itertuples():
        error = study.draws[row.parameter].dropna() - row.true
        assert [row.median_bias, row.median_error] == pytest.approx([error.median(), error.abs().median()])
    dropped = js.simulate(BURR, 30, 200, draws="drop", block_size=70)
    pd.testing.assert_frame_equal(dropped.estimates[MEDIANS], study.estimates[MEDIANS], rtol=1e-6)


def test_the_median_bias_of_a_rate_with_no_finite_mse():
    # From two failures the estimate is 2 rate / G, where G is gamma(2): its variance is infinite.
    (row,) = js.simulate(js.models.exponential(rate=1.0), 2, 5000).estimates.itertuples()
    estimate = stats.invgamma(2, scale=2.0)
    assert row.median_bias == pytest.approx(estimate.median() - 1, abs=3.5 * row.median_bias_mcse)
    assert row.median_bias_mcse == pytest.approx(0.5 / estimate.pdf(estimate.median()) / 5000**0.5, rel=0.3)


@settings(max_examples=8)
@given(st.integers(0, 99), st.floats(-3, 3), st.integers(2, 9))
def test_a_long_stream_gives_its_median_within_its_error_in_any_blocks(seed, centre, blocks):
    values = centre + np.random.default_rng(seed).standard_cauchy(medians.EXACT + 100_000)
    whole, parts = medians.Median(), medians.Median()
    whole.add(values)
    for part in np.array_split(values, blocks):
        parts.add(part)
    error = np.pi / 2 / len(values) ** 0.5
    assert parts.with_error() == whole.with_error()
    assert whole.with_error()[0] == pytest.approx(np.median(values), abs=0.1 * error)
    assert whole.with_error()[1] == pytest.approx(error, rel=0.2)


def test_the_route_follows_the_law_and_whether_the_study_is_repeated():
    def is_small(law, replicates):
        entries = plan(law, 50, None, None, ["mle"], (), None, None, 0)
        return whole_work(entries, replicates) <= SMALL_WORK

    two, three = js.formula(cdf="1 - exp(-(t/s)^k - t/7)"), js.formula(cdf="1 - exp(-(t/s)^k - a*t/7)")
    assert not is_small(three(s=1, k=2, a=1), 2000)
    assert is_small(two(s=1, k=2), 2000)
    assert not is_small(two(s=2, k=1), 2000)
    assert is_small(two(s=2, k=1), 100)


def test_each_length_that_would_be_compiled_raises_the_work_that_is_small():
    law = js.formula(cdf="1 - exp(-(t/s)^k - a*t/9)")(s=1, k=2, a=1)

    def is_small(sizes):
        return whole_work(plan(law, sizes, None, None, ["mle"], (), None, None, 0), 1000) <= SMALL_WORK

    assert is_small([25, 50, 100])
    assert not is_small([55, 60, 64])
