import base64
import dataclasses
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import jaxsurv as js
from jaxsurv.report._page import page
from jaxsurv.report._summaries import summary_of
from jaxsurv.report._summary import Picture, Writeup

AWKWARD = '<script>alert("x")</script> {{ 7*7 }} $\\bad$ 日本'


class Page(HTMLParser):
    """The text of each section, and the attributes of each kind of tag."""

    def __init__(self, html):
        super().__init__()
        self.sections, self.tags, self._section = defaultdict(str), defaultdict(list), "top"
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags[tag].append(dict(attrs))
        if tag == "section":
            self._section = dict(attrs)["id"]

    def handle_data(self, data):
        self.sections[self._section] += data


def content(address):
    assert address.startswith("data:")
    return base64.b64decode(address.partition(",")[2]).decode()


def verdict(result):
    return " ".join(f"{lead} {sentence}" for _, lead, sentence in summary_of(result).verdicts)


def test_a_fit_with_its_test(fit, hazard_test, tmp_path):
    path = js.write_report([fit, hazard_test], tmp_path / "out.html", command="first\nsecond")
    shown = Page(path.read_text("utf-8"))
    assert list(shown.sections)[1:4] == ["verdict", "tables", "plots"]
    assert hazard_test.conclusion in shown.sections["verdict"]
    assert f"{fit.loglik:.2f}" in shown.sections["tables"]
    assert "Efron 1988" in shown.sections["data"]
    assert "Efron 1988" not in shown.sections["notes"]
    assert "first\nsecond" in shown.sections["reproduce"]
    assert f"jaxsurv {js.__version__}" in shown.sections["reproduce"]
    assert len(shown.tags["img"]) == 7 + len(fit.params) + 1
    assert not {"script", "link", "iframe"} & shown.tags.keys()
    files = {link["download"]: content(link["href"]) for link in shown.tags["a"] if link["href"] != "#notes"}
    assert files["intervals.csv"] == fit.to_frame(method="rstar").to_csv(index=False)


def test_users_text_stays_text(small_fit):
    sample = js.Sample([1, 2, 3, 4, 6], name=AWKWARD, unit="<b>\x1b\udcff", notes=[AWKWARD])
    odd = dataclasses.replace(small_fit, sample=sample, notes=(AWKWARD + ".",))
    summary = summary_of({AWKWARD: odd, "B": small_fit})
    shown = Page(page(dataclasses.replace(summary, pictures=summary.pictures[:2]), AWKWARD, AWKWARD))
    assert not {"script", "b"} & shown.tags.keys()
    for section in ("top", "verdict", "tables", "plots", "notes", "data", "reproduce"):
        assert AWKWARD in shown.sections[section]
    labels = [
        text for image in shown.tags["img"] for text in ElementTree.XML(content(image["src"])).itertext()
    ]
    assert {AWKWARD, r"Time (<b>\x1b\udcff)"} <= set(labels)
    assert AWKWARD in Page(odd._repr_html_()).sections["top"]


def test_a_plot_that_fails_is_named_and_the_page_is_written():
    shown = Page(page(Writeup("x", pictures=[Picture("Odd.", lambda ax: js.plot.survival([], ax=ax))])))
    assert "A plot is left out. Odd. There is nothing to plot." in shown.sections["notes"]


def test_a_comparison_names_the_best_and_its_close_rivals(fit):
    ranking = js.compare([fit, "exponential"], test=None)
    # The exponential's AIC is 596.2 (42 failures in 18,250 days), and Weibull's is 597.8.
    assert "exponential has the lowest AIC. It is within 2 of weibull" in verdict(ranking)
    assert "It was not tested." in verdict(ranking)
    assert summary_of(ranking).pictures
    ranking.loc[0, "model"] = "renamed"
    assert "renamed" in js.export(ranking)
    assert not verdict(ranking)


def test_a_study_flags_a_test_that_rejects_too_often(study, tmp_path):
    shown = Page(js.write_report(study, tmp_path / "out.html").read_text("utf-8"))
    assert "The model is true here, so that is too often." in shown.sections["verdict"]
    assert "left out. " not in shown.sections["notes"].replace("are left out", "")
    assert "Sampling distribution of scale." in shown.sections["plots"]
    assert "too often" not in verdict(dataclasses.replace(study, model="lognormal"))
    assert "too often" not in verdict(
        dataclasses.replace(study, tests=study.tests.assign(rejection_rate=0.05))
    )


@pytest.mark.parametrize("status", ["boundary", "local_maximum", "not_identified"])
def test_only_a_converged_fit_looks_good(fit, status):
    assert summary_of(fit).verdicts[0].tone == "good"
    assert summary_of(dataclasses.replace(fit, status=status)).verdicts[0].tone in ("caution", "bad")


def test_results_display_in_a_notebook(fit, hazard_test, study):
    for result, words in ((fit, "426.9"), (hazard_test, hazard_test.conclusion), (study, study.notes[0])):
        shown = Page(result._repr_html_())
        assert shown.tags["table"]
        assert words in shown.sections["top"]
