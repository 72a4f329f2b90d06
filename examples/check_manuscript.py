"""Check a manuscript's hand-derived formulas, and see what a wrong one does to its estimates.

The manuscript is made up, and one of its four formulas has a slip. examples/claims has those of real papers.
"""

import jaxsurv as js

# Each formula is one observation's term. d is 1 for a failure and 0 for a censored time.
claims = {
    "hazard": "shape/scale*u^(shape - 1)",
    "loglik": "d*(log(shape/scale) + (shape - 1)*log(u)) - u^shape",
    "dloglik/dshape": "d*(1/shape + log(u)) - d*u^shape*log(u)",
    "dloglik/dscale": "shape/scale*(u^shape - d)",
}
where = {"u": "t/scale"}

result = js.verify("weibull", claims, where, data=js.datasets.load("head_neck"))
print(result)

# In a test suite, this line keeps the mended formulas right.
mended = {check.label: check.corrected or check.text for check in result}
js.assert_formulas("weibull", mended, where)
print("\nWith that correction, every formula is right.")
