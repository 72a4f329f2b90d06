"""The long checks can fail: a miss passes only if it is listed by name, and is no worse than listed."""

import math

import pytest

from validation import fit_sweep
from validation._rates import Rate, Sizes

KNOWN = {"low": 2.8, "high": 7.2}


@pytest.mark.parametrize(
    ("name", "share", "entry", "code"),
    [
        ("other", 0.035, "3.5", 0),
        ("other", 0.065, "6.5", 0),
        ("other", 0.034, "**3.4**", 1),
        ("other", 0.066, "**6.6**", 1),
        ("other", math.nan, "**nan**", 1),
        ("low", 0.026, "**2.6**", 0),
        ("low", 0.05, "5.0", 0),
        ("low", 0.019, "**1.9**", 1),
        ("low", 0.07, "**7.0**", 1),
        ("high", 0.07, "**7.0**", 0),
        ("high", 0.081, "**8.1**", 1),
    ],
)
def test_a_size_outside_its_limits_fails_unless_it_is_known(name, share, entry, code, capsys):
    sizes = Sizes(KNOWN)
    assert sizes.checked(name, Rate(share, 10_000)) == entry
    assert sizes.report() == code
    assert (f"NEW MISS: {name}" in capsys.readouterr().out) == bool(code)


@pytest.mark.parametrize(
    ("index", "outcome", "code", "said"),
    [
        (1, ("missed", "converged", 0.5), 0, "1 known, 0 new"),
        (1, ("missed", "converged", 0.6), 1, "NEW MISS: missed: weibull, sample 1, converged: 0.6"),
        (1, ("missed", "not_converged", math.inf), 1, "NEW MISS"),
        (1, ("false claim", "converged", 0.0), 1, "NEW MISS"),
        (1, ("reached", "converged", 0.0), 0, "now within its limits: missed: weibull, sample 1"),
        (150, ("missed", "converged", 0.5), 1, "NEW MISS: missed: weibull, sample 150"),
    ],
)
def test_one_miss_of_the_sweep_fails_unless_it_is_known(index, outcome, code, said, monkeypatch, capsys):
    monkeypatch.setattr(fit_sweep, "KNOWN", {"missed: weibull, sample 1, converged": 0.5})
    monkeypatch.setattr(fit_sweep, "seeded", lambda name, number: [number])
    monkeypatch.setattr(
        fit_sweep,
        "outcome",
        lambda model, number: outcome if number == index else ("reached", "converged", 0.0),
    )
    assert fit_sweep.main(["--laws", "weibull", "--samples", "200"]) == code
    assert said in capsys.readouterr().out


def test_a_fit_that_crashes_is_a_miss_and_the_sweep_goes_on(monkeypatch, capsys):
    monkeypatch.setattr(fit_sweep, "outcome", lambda *arguments: 1 / 0)
    assert fit_sweep.main(["--laws", "weibull", "--samples", "2"]) == 1
    assert "NEW MISS: missed: weibull, sample 1, ZeroDivisionError" in capsys.readouterr().out
