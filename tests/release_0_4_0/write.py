"""Write the stored files of this folder. It must be run with release 0.4.0, commit 5fb47c6, from the root.

PYTHONPATH=<a checkout of the release> python tests/release_0_4_0/write.py
"""

import json
import lzma
import pickle
import warnings
from pathlib import Path

import jaxsurv as js

if js.__version__ != "0.4.0":
    raise SystemExit(__doc__)
warnings.simplefilter("ignore", js.JaxsurvWarning)
times, prior = [1.2, 3.4, 2.2, 0.7, 5.1, 1.9, 8.3, 2.8], {"rate": js.priors.gamma(2, 3)}
plan, methods = js.censoring.adaptive([1, 0, 2, 0], time=1), ["mle", js.Bayes(prior)]
results = {
    "exploration": js.explore(
        "exponential", data=times, rivals=["rayleigh"], n=10, replicates=12, methods=["mle"], bootstrap=39
    ),
    "posterior": js.bayes("exponential", times, prior),
    "study": js.simulate(js.models.exponential(rate=2), None, 12, plan, methods=methods),
    "groups": js.fit(
        js.models.groups({"x": "exponential", "y": "exponential"}), {"x": times, "y": times[:5]}
    ),
}
tables = {"exploration": "ranking", "posterior": "posterior", "study": "estimates", "groups": "parameters"}
expected = {
    name: [table, js.export(results[name], format="csv", table=table)] for name, table in tables.items()
}
folder = Path(__file__).parent
(folder / "results.pickle.xz").write_bytes(lzma.compress(pickle.dumps(results)))
(folder / "expected.json").write_text(json.dumps(expected, indent=1) + "\n", encoding="utf-8")
