"""Does each reference CDF, typed as text, reach its interior maximum with no start?

python -m validation.formula_fits
"""

import sys
import warnings

import jaxsurv as js
from tests.reference import VALUES, load

TOLERANCE = 1e-5
ROWS = [row for row in VALUES["fits"] if row["role"] == "global" and row.get("interior")]


def shortfall(row):
    """The reference log-likelihood less that of the fit, and the fit's status."""
    law = js.formula(cdf=row["cdf"], **row.get("bounds", {}))
    try:
        with warnings.catch_warnings(action="ignore", category=js.JaxsurvWarning):
            fit = js.fit(law, load(row["dataset"]))
    except js.FitError as error:
        return float("inf"), error.status
    return row["loglik"] - fit.loglik, fit.status


def main():
    print(f"{'law':<38}{'data':<22}{'shortfall':>11}  status")
    misses = 0
    for row in ROWS:
        gap, status = shortfall(row)
        missed = not abs(gap) <= TOLERANCE
        misses += missed
        print(f"{row['model']:<38}{row['dataset']:<22}{gap:>11.1e}  {status}{'  MISS' * missed}", flush=True)
    print(f"{len(ROWS) - misses} of {len(ROWS)} rows are within {TOLERANCE:g}.")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main())
