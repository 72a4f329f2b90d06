"""Write the stored files of this folder. It must be run with release 0.3.0, commit ff6519f, from the root.

PYTHONPATH=<a checkout of the release>:tests/release_0_2_0 python tests/release_0_3_0/write.py

It makes some of the calls of release 0.2.0 again, whose results this release stored in another way.
"""

import contextlib
import importlib.util
import json
import pickle
import warnings
from pathlib import Path

import cases

import jaxsurv as js

if js.__version__ != "0.3.0":
    raise SystemExit(__doc__)
spec = importlib.util.spec_from_file_location("former", cases.FOLDER / "write.py")
spec.loader.exec_module(former := importlib.util.module_from_spec(spec))
former.ROOTS[str(Path(__file__).absolute().parent)] = "."
warnings.simplefilter("ignore", js.JaxsurvWarning)
with contextlib.chdir(Path(__file__).parent):
    results = {name: cases.STUDIES[name]() for name in ("methods", "rstar", "pooled", "regression")}
    for name in cases.CHECKPOINTS:
        results[f"on_disk_{name}"] = cases.STUDIES[name](checkpoint=f"checkpoints/{name}", draws="disk")
    results |= {"fit": cases.fit("tied"), "regression_fit": cases.regress("aft")}
    pickles = {name: former.with_code(result) for name, result in results.items()}
    former.archive(pickles | {"schemes": pickle.dumps(cases.SCHEMES)})
    expected = {name: cases.readings(result) for name, result in results.items()}
    Path("expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n", encoding="utf-8")
