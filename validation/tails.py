"""Every law and generator against mpmath, over far more parameter values than the tests use.

Run as `python -m validation.tails`. Each family is drawn with all its parameters within a factor of 20 of
1, and with each positive parameter in turn 10,000 times larger and smaller. log F, log S and log h are
compared at eight quantiles from 1e-12 to 1 - 1e-12, where a double holds the time.
"""

import sys

import numpy as np

import jaxsurv as js
from tests.models import exact

LIMITS = np.array([1e-8, 1e-8, np.inf])
"""For values, gradients and Hessians. Hessians must be finite; their errors are printed."""
DRAWS = 4


def parameter_sets(spec, generator):
    for _ in range(DRAWS):
        yield exact.random_parameters(spec, generator, spread=3.0)
    params = exact.random_parameters(spec, generator)
    yield from exact.on_each_bound(spec, params)
    for name, constraint in js.models.get(spec).constraints.items():
        if (constraint.lower, constraint.upper) == (0, np.inf):
            yield from (params | {name: params[name] * factor} for factor in (1e-4, 1e4))


@np.errstate(all="ignore")
def errors_at(spec, log_t, theta):
    """None where the textbook formula loses its tail even with a thousand digits."""
    for digits in (260, 1000):
        try:
            coarse = exact.exact_derivatives(spec, log_t, theta, digits)
            if ((errors := exact.errors(spec, log_t, theta, coarse)) < LIMITS[0]).all():
                return errors
            fine = exact.exact_derivatives(spec, log_t, theta, digits + 30)
        except (ZeroDivisionError, TypeError, ValueError):
            continue
        if all(
            np.isfinite(a).all() and np.allclose(a, b, 1e-13, 1e-40)
            for a, b in zip(coarse, fine, strict=True)
        ):
            return exact.errors(spec, log_t, theta, fine)
    return None


def main(specs):
    print(f"{'law':46}{'points':>7}{'skipped':>8}{'value':>9}{'gradient':>9}{'Hessian':>9}")
    misses = []
    for spec in specs:
        found, skipped = [], 0
        for params in parameter_sets(spec, np.random.default_rng(0)):
            law = js.models.get(spec)(**params)
            for log_t in exact.log_quantiles(law):
                if abs(log_t) > 700:
                    continue
                if (errors := errors_at(spec, log_t, law._theta)) is None:
                    skipped += 1
                    continue
                found.append(errors)
                if not (errors < LIMITS).all():
                    misses.append(f"{law} at log t = {log_t:.6g}: {errors}")
        worst = "".join(f"{error:9.0e}" for error in np.max(found, axis=0))
        print(f"{spec:46}{len(found):7}{skipped:8}{worst}", flush=True)
    print("\n".join(misses) or "No misses.")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or exact.SPECS))
