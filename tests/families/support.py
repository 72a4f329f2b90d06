import json
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "reference" / "families"


def references(name, kind):
    models = json.loads((FOLDER / f"{name}.json").read_text())["models"]
    return [model for model in models if model["model"] == kind]


def assert_meets(frame, expected, pick=slice(None)):
    """Estimates to 2e-4, relative where they exceed 1, and their errors to 0.5%."""
    estimate, se = (np.array(expected[key])[pick] for key in ("estimate", "se"))
    assert np.all(np.abs(frame["estimate"] - estimate) <= 2e-4 * np.maximum(np.abs(estimate), 1))
    np.testing.assert_allclose(frame["se"], se, rtol=5e-3)
