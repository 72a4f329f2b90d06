"""Fit and test a law on real censored data, study it on 10,000 samples, then study a harder law."""

import jaxsurv as js

rats = js.datasets.load("pike_rats")
test = js.HazardChiSquare(cells=4)

fit = js.fit("bxw", rats)
print(fit, js.goodness_of_fit(fit, test), sep="\n\n", end="\n\n", flush=True)

truth = js.models.bxw(theta=1.5, beta=0.7)
study = js.simulate(truth, n=150, replicates=10_000, censoring=js.censoring.random(0.25), tests=[test])
print(study, end="\n\n", flush=True)

# Burr XII has three parameters, and about one sample of 50 in eight has no maximum.
burr = js.formula(cdf="1 - (1 + (t/s)^c)^(-k)", name="Burr XII")
print(js.simulate(burr(s=1, c=2, k=2), n=50, replicates=10_000))
