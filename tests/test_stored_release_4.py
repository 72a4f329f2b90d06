"""What release 0.4.0 stored still opens. Its explorations had fewer parts, and no fits of the rivals."""

import io
import json
import lzma
import pickle
from pathlib import Path

import pandas as pd
import pytest

import jaxsurv as js

FOLDER = Path(__file__).with_name("release_0_4_0")
EXPECTED = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def results():
    return pickle.loads(lzma.decompress((FOLDER / "results.pickle.xz").read_bytes()))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_stored_result_opens_whole(results, name):
    table, text = EXPECTED[name]
    found = js.export(results[name], format="csv", table=table)
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(found)), pd.read_csv(io.StringIO(text)), rtol=1e-3, atol=1e-4
    )


def test_a_stored_exploration_is_set_as_a_manuscript(results, tmp_path):
    page = js.write_report(results["exploration"], tmp_path / "paper.html").read_text(encoding="utf-8")
    assert "<math" in page and "mean length" in page and "rayleigh" in page
