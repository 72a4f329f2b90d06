"""Small invented files that once gave a wrong number in silence, or a wrong refusal.

A case passes if it gives the values under `right`, or a warning or error that matches `or_says`. No message
may match `must_not_say`, and a note must match `note_says`. `today` records the fault as it was found.
"""

import json
import re
import warnings

import pytest

import jaxsurv as js
from tests.reference import FOLDER

FAULTS = FOLDER / "faults"
CASES = json.loads((FAULTS / "expected.json").read_text())


def outcome(file, function, model, options, formula=None, median_at=None):
    """The values by name, and the notes."""
    if function == "fit":
        fit = js.fit(model, js.read(file, **options))
        return {"loglik": fit.loglik, **fit.params}, fit.sample.notes
    reg = js.regress(model, formula, file, **options)
    values = {"loglik": reg.loglik, "n_used": reg.n_used, **reg.coef}
    if median_at:
        values["median"] = reg.quantile(median_at, 0.5)["estimate"].iloc[0]
    return values, reg.notes


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_the_right_values_or_a_message_that_names_the_cause(case):
    values, notes, messages = {}, (), []
    with warnings.catch_warnings(record=True, action="always", category=js.JaxsurvWarning) as caught:
        try:
            values, notes = outcome(FAULTS / case["file"], **case["call"])
        except (js.DataError, js.FitError) as error:
            messages.append(str(error))
    said = "\n".join(messages + [str(warning.message) for warning in caught])
    if not ("or_says" in case and re.search(case["or_says"], said)):
        assert {name: values.get(name) for name in case["right"]} == pytest.approx(case["right"], abs=1e-5), (
            said
        )
    assert "must_not_say" not in case or not re.search(case["must_not_say"], said)
    assert "note_says" not in case or re.search(case["note_says"], "\n".join(notes))


@pytest.mark.parametrize(
    ("kind", "advice"),
    [
        ("second_endpoint", {"event": "status_b"}),
        ("less_than_twin", {"time": "lab_result"}),
        ("less_than_twin", {"left": True}),
        ("calendar_as_time", {"time": "lab_result"}),
        ("numbered_start", {"entry": "time0"}),
        ("level_taken_for_missing", {"missing": "none"}),
        ("advice_names_covariate", {"event": "censrec"}),
        ("lut_columns", {"lower": "L", "upper": "U", "entry": "T"}),
    ],
)
def test_following_the_advice_gives_the_right_values_in_silence(kind, advice):
    case = next(case for case in CASES if case["kind"] == kind)
    values, _ = outcome(FAULTS / case["file"], **case["call"] | {"options": case["call"]["options"] | advice})
    assert {name: values[name] for name in case["right"]} == pytest.approx(case["right"], abs=1e-5)


def test_the_entry_times_beside_two_bounds_are_not_forgotten():
    with pytest.warns(js.JaxsurvWarning, match='entry="T"'):
        js.read(FAULTS / "lut_columns.csv", lower="L", upper="U")
