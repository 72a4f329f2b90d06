"""The summary of a posterior."""

import math
from functools import partial

from jaxsurv.estimation._bayes.posterior import Posterior
from jaxsurv.report import plot
from jaxsurv.report._summaries._fits import data_notes
from jaxsurv.report._summary import Headline, Picture, Table, Writeup


def of_posterior(post: Posterior) -> Writeup:
    (title, counts, prior), frame = post._heading(), post.to_frame()
    medians = ", ".join(
        f"{name} = {value:.5g}" for name, value in zip(post._labels, frame["median"], strict=True)
    )
    sentence = " ".join(
        [
            f"{counts}. {prior}. The medians are {medians}.",
            *(line.rstrip(".") + "." for line in post._footing()[1:]),
        ]
    )
    verdict = Headline("caution" if post._cautions else "good", f"{title}.", sentence)
    table = Table(f"Bayes estimates, with {100 * post._level:g}% credible intervals", frame)
    drawn = (
        name for name, each in zip(post._labels, post._targets, strict=True) if 0 < each.spread < math.inf
    )
    pictures = [
        Picture(f"Prior and posterior of {name}.", partial(plot.posterior, post, name, level=post._level))
        for name in drawn
    ]
    notes = [note for note in post.notes if note not in post.sample.notes]
    return Writeup(
        title,
        [verdict],
        {"posterior": table},
        pictures=pictures,
        notes=notes,
        data=data_notes(post.sample),
        named=("model", post.model.name),
    )
