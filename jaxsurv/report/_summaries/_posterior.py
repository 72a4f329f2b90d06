"""The summary of a posterior."""

import math
from functools import partial

from jaxsurv.estimation._bayes.posterior import Posterior
from jaxsurv.report import plot
from jaxsurv.report._summaries._fits import data_notes
from jaxsurv.report._summary import Headline, Picture, Table, Tone, Writeup


def of_posterior(post: Posterior) -> Writeup:
    (title, counts, prior), frame = post._heading(), post.to_frame()
    tone: Tone = "caution" if post._cautions else "good"
    verdict = Headline(tone, f"{title}.", " ".join([f"{counts}. {prior}.", *post._footing()[1:]]))
    tables = {"posterior": Table(f"Bayes estimates, with {100 * post._level:g}% credible intervals", frame)}
    pictures = [
        Picture(f"Prior and posterior of {name}.", partial(plot.posterior, post, name, level=post._level))
        for name, each in zip(post._labels, post._targets, strict=True)
        if each.spread > 0 and math.isfinite(each.limits(0.998).sum())
    ]
    notes, data = [note for note in post.notes if note not in post.sample.notes], data_notes(post.sample)
    return Writeup(title, [verdict], tables, [], pictures, notes, data, named=("model", post.model.name))
