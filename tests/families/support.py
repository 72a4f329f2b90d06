import json
from pathlib import Path

import numpy as np
import pandas as pd

from jaxsurv import quantities as q

FOLDER = Path(__file__).parents[1] / "reference" / "families"


def references(name, kind):
    models = json.loads((FOLDER / f"{name}.json").read_text())["models"]
    return [model for model in models if model["model"] == kind]


def assert_meets(frame, expected, pick=slice(None)):
    """Estimates to 2e-4, relative where they exceed 1, and their errors to 0.5%."""
    estimate, se = (np.array(expected[key])[pick] for key in ("estimate", "se"))
    assert np.all(np.abs(frame["estimate"] - estimate) <= 2e-4 * np.maximum(np.abs(estimate), 1))
    np.testing.assert_allclose(frame["se"], se, rtol=5e-3)


def assert_contrasts_meet(reg, data, case):
    rows = case["rows"]
    ratio = reg.contrast(q.hazard(case["times"]), *rows, ratio=True)
    logs = {"estimate": np.log(ratio["estimate"]), "se": ratio["se"] / ratio["estimate"]}
    assert_meets(logs, case["log_hazard_ratio"])

    gain = case["rmst_row1_row2_difference"]
    assert_meets(reg.contrast(q.restricted_mean(gain["horizon"]), *rows), gain, [2])

    standardised = case["standardised_survival_0_1_difference"]
    quantity, arms = (
        q.survival(standardised["time"]),
        [data.assign(**{standardised["set"]: k}) for k in (0, 1)],
    )
    means = [reg.estimate(quantity, arm, average=True) for arm in arms]
    assert_meets(pd.concat([*means, reg.contrast(quantity, *arms, average=True)]), standardised)
