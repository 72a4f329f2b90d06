"""Does the formula checker catch planted faults, spare right formulas, and name the faulty term?

python -m validation.planted_faults [--each 1] [--seeds 2] [--verbose]
"""

import argparse
import math
import sys
from collections import Counter

import numpy as np

from validation._faults import KINDS, checked, faults, names_the_term, right_formulas

FORMS = {"text": None, "numpy": np, "math": math}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", type=int, default=1, help="faults of each kind in each formula")
    parser.add_argument("--seeds", type=int, default=2, help="sets of points for the right formulas")
    parser.add_argument("--verbose", action="store_true", help="also show the faults that were not traced")
    options = parser.parse_args()
    formulas = right_formulas()
    planted = list(faults(formulas, options.each, seed=0))
    print(f"{len(formulas)} right formulas of {len({formula.model for formula in formulas})} laws\n")
    print(f"{'formulas':<10}{'given as':<10}{'checks':>8}{'right':>8}{'wrong':>8}{'undecided':>11}")
    missed = False

    def row(group, form, checks, expected):
        counts = Counter(check.verdict for check in checks)
        print(
            f"{group:<10}{form:<10}{len(checks):>8}{counts['right']:>8}{counts['wrong']:>8}{counts['undecided']:>11}"
        )
        for check in checks:
            if check.verdict != expected:
                print(check, check.text or "", sep="\n", flush=True)
        allowed = 0.01 * len(checks) if expected == "right" else 0
        return counts[expected] + counts["undecided"] < len(checks) or counts["undecided"] > allowed

    for form, library in FORMS.items():
        checks = [check for seed in range(options.seeds) for check in checked(formulas, library, seed)]
        missed |= row("right", form, checks, "right")
    as_text = checked([fault.formula for fault in planted])
    missed |= row("faulty", "text", as_text, "wrong")
    # Functions take longer, so each library gets every fourth fault.
    for part, form in enumerate(("numpy", "math")):
        missed |= row(
            "faulty", form, checked([fault.formula for fault in planted[part::4]], FORMS[form]), "wrong"
        )

    print(f"\n{'fault':<20}{'planted':>8}{'term named':>12}{'share':>8}")
    named = [names_the_term(check, fault) for check, fault in zip(as_text, planted, strict=True)]
    for kind in (*KINDS, "all"):
        hits = [hit for hit, fault in zip(named, planted, strict=True) if kind in (fault.kind, "all")]
        print(f"{kind:<20}{len(hits):>8}{sum(hits):>12}{np.mean(hits):>8.0%}")
    for hit, check, fault in zip(named, as_text, planted, strict=True):
        if options.verbose and not hit:
            print(f"\n{fault.kind} in {fault.terms or check.text}\n  {check.diagnosis}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
