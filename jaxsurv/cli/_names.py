"""The names that the help lists. Importing their registries would load JAX, so a test matches the two."""

TESTS = "hazard, bn, nrr, ks, cvm, ad, rnbu"
METHODS = "mle, cvm, percentile, lmoments, ad, spacings, ls, wls, rad"
CRITERIA = "aic, aicc, bic, hqic"
