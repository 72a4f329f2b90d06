"""The example claims files against the independently checked verdicts on the papers' formulas."""

import functools
import re
import tomllib
from pathlib import Path

import pytest

import jaxsurv as js

EXAMPLES = Path(__file__).parents[2] / "examples" / "claims"

# From numerical derivatives of each CDF at 90 digits. Every other claim in the files is right.
WRONG = {
    "dbx": {
        "printed varpi": "loglik dloghazard/dtheta1",
        "as printed": "dloglik/dtheta1 dloglik/dtheta2 dloghazard/dtheta2 inverse_cumulative_hazard",
    },
    "tgle": {
        "as printed": "dloglik/dalpha dloglik/dlambda dloglik/dbeta "
        "dloghazard/dalpha dloghazard/dlambda dloghazard/dbeta"
    },
    "bxw": {"as printed": "hazard logdensity dlogdensity/dbeta loglik dloglik/dbeta dloghazard/dbeta"},
    "bxii_ir": {
        "printed z": "dlogdensity/dalpha dlogdensity/dbeta dlogdensity/da",
        "as printed": "logdensity loglik loghazard dloglik/dalpha dloglik/dbeta dloglik/da dloghazard/da",
    },
}


# Worked by hand. In bxw the terms in i go as i^(j - theta), and those in k as k^(2j + 1) times a power of
# log k. In bxii_ir those in j go as j^(alpha + r/2 - 1) at k = 1. None has a corrected form.
DIVERGENT = {"bxw": "[ik]( or [ik])?", "bxii_ir": "j"}
MOMENT = "moment: as printed"


@functools.cache
def verified(law, folder=""):
    """Without the file's data set, whose fit would take longer than all the checks."""
    file = tomllib.loads((EXAMPLES / folder / f"{law}.toml").read_text())
    return js.verify(file.get("model") or js.formula(file["cdf"]), file["claims"], file["where"])


@pytest.mark.parametrize("folder", ["", "latex"])
@pytest.mark.parametrize("law", WRONG)
def test_the_verdicts_match_row_by_row(law, folder):
    wrong = {f"{name}: {remark}" for remark, names in WRONG[law].items() for name in names.split()}
    result = verified(law, folder) if folder else verified(law)
    assert [check.label for check in result] == [check.label for check in verified(law)]
    assert all(bool(check.reading) == bool(folder) for check in result)
    assert {check.label for check in result if not check.ok} == wrong | (
        {MOMENT} if law in DIVERGENT else set()
    )
    if law in DIVERGENT:
        assert re.search(f"sum over {DIVERGENT[law]} diverges .* converge at none", result[MOMENT].diagnosis)
    assert result.counts["undecided"] == 0
    assert all(result[label.partition(":")[0] + ": corrected"].ok for label in wrong)


@pytest.mark.parametrize("base", ["loglik", "loghazard"])
@pytest.mark.parametrize(
    ("name", "term", "fault"),
    [
        ("alpha", "beta*sigma*(1 - sigma)*t*u^(beta - 1)*M", "has the wrong sign."),
        ("beta", "sigma*(1 - sigma)*M*u^beta*ln(u)", "has the wrong sign."),
        ("lambda", "beta*sigma*(1 - sigma)*t^2*u^(beta - 1)*M", "multiply it by -1/2."),
    ],
)
def test_the_tgle_sign_errors_are_traced_to_their_term(base, name, term, fault):
    finding = verified("tgle")[f"d{base}/d{name}: as printed"].findings[0]
    assert finding.term == term
    assert finding.message.endswith(fault)


@pytest.mark.parametrize(
    ("law", "label", "says"),
    [
        ("dbx", "loglik: printed varpi", "varpi, which should be s^(-theta2) - 1"),
        ("dbx", "dloglik/dtheta1: as printed", "lacks the factor (1 - d)"),
        ("dbx", "inverse_cumulative_hazard: as printed", "right as a formula for quantile"),
        ("bxw", "hazard: as printed", "^(theta - 1) should be exp(2*x^beta - z^2)"),
        ("bxw", "loglik: as printed", "d*log(1 - s) is missing"),
        ("bxw", "dloglik/dbeta: as printed", "(2*x^beta - z^2) should be w"),
        ("bxw", "dloglik/dbeta: as printed", "only for censored rows"),
        ("bxii_ir", "dlogdensity/dbeta: printed z", "z, which should be 1 + m^alpha"),
        ("bxii_ir", "dloglik/dbeta: as printed", "the factor (1 - d) should not be there"),
        ("bxii_ir", "loghazard: as printed", "log(2) is missing"),
    ],
)
def test_the_diagnosis_is_the_known_correction(law, label, says):
    assert says in verified(law)[label].diagnosis
