"""Fit and test a law on real censored data, then study its estimator and test on 10,000 samples."""

import jaxsurv as js

rats = js.datasets.load("pike_rats")
test = js.HazardChiSquare(cells=4)

fit = js.fit("bxw", rats)
print(fit, js.goodness_of_fit(fit, test), sep="\n\n", end="\n\n", flush=True)

truth = js.models.bxw(theta=1.5, beta=0.7)
print(js.simulate(truth, n=150, replicates=10_000, censoring=js.censoring.random(0.25), tests=[test]))
