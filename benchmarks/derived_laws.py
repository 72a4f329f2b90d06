"""Studies of a law given by its density, hazard or quantile function, beside those of its closed CDF.

    python -m benchmarks.derived_laws [LAW ...]

Each study has 4,000 samples of 100, and is timed after a first call.
"""

import sys
from functools import partial

import jaxsurv as js
from benchmarks._timing import best_times

TARGET = 10
LAWS = {
    "weibull": (
        {"k": 1.5, "s": 2.0},
        {
            "cdf": "1 - exp(-(t/s)^k)",
            "pdf": "k/s*(t/s)^(k - 1)*exp(-(t/s)^k)",
            "normalized": "t^(k - 1)*exp(-(t/s)^k)",
            "hazard": "k/s*(t/s)^(k - 1)",
            "quantile": "s*(-log(1 - q))^(1/k)",
        },
    ),
    "chen": (
        {"a": 0.5, "b": 0.8},
        {
            "cdf": "1 - exp(a*(1 - exp(t^b)))",
            "pdf": "a*b*t^(b - 1)*exp(t^b + a*(1 - exp(t^b)))",
            "normalized": "t^(b - 1)*exp(t^b - a*exp(t^b))",
            "hazard": "a*b*t^(b - 1)*exp(t^b)",
            "quantile": "log(1 - log(1 - q)/a)^(1/b)",
        },
    ),
}


def declared(given, text):
    return js.formula(pdf=text, normalize=True) if given == "normalized" else js.formula(**{given: text})


def main(*names):
    print("| law | censored | CDF, seconds | density | normalized | hazard | quantile |")
    worst = 0
    for name in names or LAWS:
        params, texts = LAWS[name]
        for share in (0, 0.3):
            study = partial(js.simulate, n=100, replicates=4000, censoring=js.censoring.random(share))
            jobs = {given: partial(study, declared(given, text)(**params)) for given, text in texts.items()}
            closed, *others = best_times(jobs, 3).values()
            worst = max(worst, max(others) / closed)
            print(f"| {name} | {share} | {closed:.2f} |", *(f"{taken / closed:.1f} |" for taken in others))
    return worst > TARGET


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
