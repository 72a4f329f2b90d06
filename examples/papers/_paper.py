"""One run of a paper's script: its options, its inputs, its count of fits, and its report."""

import argparse
import inspect
import io
import time
import tomllib
import warnings
from collections import Counter, defaultdict
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxsurv as js

HERE = Path(__file__).parent
QUICK_REPLICATES = 200
QUICK_SIZE = 30


def load(name):
    """A bundled sample, or one from data/, whose README gives its provenance."""
    path = HERE / "data" / f"{name}.csv"
    return js.read(path) if path.exists() else js.datasets.load(name)


class Paper:
    """Runs the sections of a script. Each table goes to a CSV file, and everything to report.md."""

    def __init__(self, script, description):
        self.name = Path(script).stem
        parser = argparse.ArgumentParser(
            description=description, formatter_class=argparse.RawTextHelpFormatter
        )
        parser.add_argument("--out", type=Path, default=Path("out/papers", self.name), metavar="DIR")
        parser.add_argument(
            "--quick", action="store_true", help="one small size a study, few replicates, few laws"
        )
        options = parser.parse_args()
        self.out, self.quick = options.out, options.quick
        try:
            self.out.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            parser.error(f"cannot make the folder {self.out}: {error.strerror}")
        self._printed = tomllib.loads((HERE / "printed" / f"{self.name}.toml").read_text())
        self._report = [f"# {description.strip()}"]
        if self.quick:
            self._report.append(
                f"**A quick run:** {QUICK_REPLICATES} replicates at one size, few laws and no bootstrap. "
                "Its simulated figures are not for use."
            )
        self._counts, self._notes = Counter(), defaultdict(list)

    def run(self, *sections):
        """Call each section with this paper. Its docstring is its heading and text in the report."""
        start = time.perf_counter()
        for section in sections:
            text = inspect.getdoc(section)
            print(f"{self.name}: {text.splitlines()[0]}", flush=True)
            self._report.append(f"## {text}")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", js.JaxsurvWarning)
                section(self)
            self._close_section(caught)
        counts = "{fits:,} fits, {failed:,} failed, {samples:,} simulated samples".format_map(self._counts)
        summary = f"{counts}, {time.perf_counter() - start:.0f} s"
        self._report.append(f"This run: {summary}.")
        self._save()
        print(f"{self.name}: {summary}. See {self.out / 'report.md'}")

    def printed(self, name, across=None, value=None):
        """A table of printed/. Columns headed by numbers are stacked into one, named by `across`.

        The stacked cells go to the column `value`, or else to those that the column `quantity` names.
        """
        table = pd.read_csv(io.StringIO(self._printed[name]), sep=r"\s+", na_values="-")
        if across is None:
            return table
        keys = [column for column in table if not column[0].isdigit()]
        table = table.melt(keys, var_name=across, value_name=value or "value").dropna()
        table[across] = pd.to_numeric(table[across])
        if value:
            return table
        keys.remove("quantity")
        return table.pivot(index=[*keys, across], columns="quantity", values="value").reset_index()

    def some(self, models, *kept):
        """All the models, or in a quick run those named: each law costs seconds of compiling."""
        return {name: models[name] for name in kept} if self.quick else models

    def fit(self, model, sample, label, **options):
        """The fit, or the `FitError` that says why there is none."""
        self._counts["fits"] += 1
        try:
            fit = js.fit(model, sample, **options)
        except js.FitError as error:
            self._counts["failed"] += 1
            self._notes[str(error)].append(label)
            return error
        self._counts["failed"] += fit.status == "not_identified"
        for note in fit.notes:
            self._notes[note].append(label)
        return fit

    def fits(self, models, samples):
        """Every model on every sample, by (data, model)."""
        return {
            (data, name): self.fit(model, sample, f"{name} on {data}")
            for data, sample in samples.items()
            for name, model in models.items()
        }

    def test(self, fit, test, draws=999):
        """The test, with a bootstrap p-value unless the run is quick."""
        result = js.goodness_of_fit(fit, test, bootstrap=0 if self.quick else draws)
        self._counts.update(samples=result.replicates, failed=result.failed_refits)
        self._counts["fits"] += result.replicates * test.needs_fit
        return result

    def simulate(self, law, n, replicates, **options):
        study = js.simulate(law, *self._effort(n, replicates), **options)
        fitted = study.estimates.drop_duplicates(["n", "method"])
        self._counts.update(
            samples=study.replicates * study.outcomes["n"].nunique(),
            fits=study.replicates * len(fitted),
            failed=int(fitted["failed"].sum()),
        )
        for note in study.notes:
            self._notes.setdefault(note, [])
        return study

    def critical_values(self, test, n, replicates, **options):
        n, replicates = self._effort(n, replicates)
        self._counts["samples"] += len(n) * replicates
        return js.critical_values(test, n, replicates=replicates, **options)

    def table(self, name, caption, frame):
        js.export(frame, self.out / f"{name}.csv")
        shown = js.export(frame.rename(columns=lambda column: column.replace("_", " ")), digits=6)
        self._report += [f"**{caption}** ([{name}.csv]({name}.csv))", shown.strip()]

    @contextmanager
    def figure(self, name, caption, rows=1, columns=2):
        """Yields the axes, row by row."""
        figure = Figure(figsize=(5.2 * columns, 4 * rows), layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False).ravel()
        figure.savefig(self.out / f"{name}.png", dpi=110)
        self._report += [f"**{caption}**", f"![{name}]({name}.png)"]

    def _effort(self, n, replicates):
        sizes = np.ravel(n).tolist()
        if self.quick:
            return [max((size for size in sizes if size <= QUICK_SIZE), default=QUICK_SIZE)], QUICK_REPLICATES
        return sizes, replicates

    def _close_section(self, caught):
        """The engine's notes and warnings stay with the numbers that they are about."""
        for warning in caught:
            if warning.category is js.JaxsurvWarning:
                self._notes.setdefault(str(warning.message), [])
            else:
                warnings.showwarning(warning.message, warning.category, warning.filename, warning.lineno)
        lines = [
            f"- {'; '.join(labels)}: {note}" if labels else f"- {note}"
            for note, labels in self._notes.items()
        ]
        if lines:
            self._report += ["Notes from jaxsurv:", "\n".join(lines)]
        self._notes.clear()
        self._save()

    def _save(self):
        (self.out / "report.md").write_text("\n\n".join(self._report) + "\n", encoding="utf-8")
