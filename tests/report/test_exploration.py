"""An exploration, set as a manuscript."""

import re
import shutil
import subprocess
import warnings

import pytest
from matplotlib.figure import Figure

import jaxsurv as js
from jaxsurv._display import bound
from jaxsurv.exploration._cautions import without_software
from jaxsurv.report._summaries import summary_of
from jaxsurv.report._summaries._manuscript.wording import wording_of


@pytest.fixture(scope="module")
def paper():
    """The inverse Weibull law ranks last on Weibull data, and is rejected."""
    law = js.formula(cdf="exp(-(lam/t)^theta1)")
    rivals = ["weibull", "lognormal", "loglogistic", "rayleigh"]
    options = {"n": [10, 20], "replicates": 30, "methods": ["mle"], "censoring": None, "bootstrap": 99}
    with warnings.catch_warnings(action="ignore", category=js.JaxsurvWarning):
        return js.explore(
            law, data=js.models.weibull(shape=2, scale=1).rvs(120, seed=1), rivals=rivals, **options
        )


@pytest.fixture(scope="module")
def folder(paper, tmp_path_factory):
    root = tmp_path_factory.mktemp("manuscript")
    js.write_report(paper, root / "paper.html", latex=root / "paper")
    return root / "paper"


def test_the_closing_list_names_the_simpler_rival_and_the_rejection(paper, folder):
    assert any(re.match("A simpler law .* the rayleigh law has", caution) for caution in paper.cautions)
    assert any("rejected at the 5% level" in caution and "p < 0.01" in caution for caution in paper.cautions)
    closing = (folder / "main.tex").read_text().split("What the author should know")[1]
    assert "the Rayleigh law has" in closing and closing.count(r"\item") == len(paper.cautions)


def test_the_latex_has_symbols_and_no_word_of_the_software(folder):
    text = "\n".join(path.read_text() for path in folder.glob("*.tex"))
    assert r"h(t) = " in text and r"$\lambda$" in text and r"$\theta$$_1$" in text and "Proposed" in text
    assert re.findall(r"\blam\b|theta1|js\.|jaxsurv|\(\)|start=|method=|\bmle\b|exp\(-\(|% Note", text) == []
    assert "$<0.01$" in (folder / "goodness.tex").read_text()
    assert all(
        words in (folder / "study_1.tex").read_text() for words in ("coverage", "mean length", "log scale")
    )
    assert "rank" not in (folder / "study_1.tex").read_text().lower()
    assert (folder / "rival_intervals.tex").read_text().count("& scale &") == 2


def test_every_float_has_a_caption_and_a_label_that_the_text_refers_to(folder):
    text = "\n".join(path.read_text() for path in folder.glob("*.tex"))
    labels = re.findall(r"\\label\{((?:tab|fig):\w+)\}", text)
    assert sorted(labels) == sorted(set(re.findall(r"\\ref\{(.*?)\}", text)))
    assert len(labels) == len(re.findall(r"\\begin\{(?:table|figure)\}", text)) == text.count(r"\caption")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_folder_compiles(folder, tmp_path):
    command = ["pdflatex", "-halt-on-error", f"-output-directory={tmp_path}", "main.tex"]
    for _ in range(2):
        log = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    assert "undefined" not in log and "Overfull" not in log


def test_the_law_is_drawn_however_low_it_ranks(paper):
    assert paper["comparison"]["model"].iloc[-1] == paper.model.name
    sections = {section.title: section for section in summary_of(paper).worded().sections}

    def legend(picture):
        picture.draw(ax=(ax := Figure().subplots()))
        return [text.get_text() for text in ax.get_legend().get_texts()]

    assert all("Proposed" in legend(each) for each in sections["Rival laws and tests of fit"].pictures)
    assert re.fullmatch(
        r"\$\\lambda\$ = [\d.]+, \$\\theta_1\$ = [\d.]+", *legend(sections["Density and hazard"].pictures[0])
    )


def test_the_page_typesets_the_law_and_the_data_keep_their_names(paper, folder):
    page = folder.with_suffix(".html").read_text(encoding="utf-8")
    assert page.count("<math") == 3 and "θ₁" in page and "<script" not in page
    assert ",lam," in js.export(paper, format="csv", table="study_1")


def test_the_parameter_a_is_told_from_the_article():
    word = wording_of(js.explore(js.formula(cdf="1 - exp(-a*t^p)"), {"a": 1, "p": 2}, methods=[]))
    assert word("It takes a large sample at a = 1 to get a p-value of a, p.") == (
        "It takes a large sample at 𝑎 = 1 to get a p-value of 𝑎, 𝑝."
    )


def test_the_parameters_gamma_and_delta_are_told_from_a_law_and_a_column():
    law = js.formula(cdf="1 - exp(-gamma*t^delta)")
    paper = js.explore(law, data="toy_prices", rivals=["gamma"], methods=[], bootstrap=0)
    ranking, estimates = (js.export(paper, format="latex", table=x) for x in ("ranking", "rival_intervals"))
    assert "\ngamma &" in ranking and r"HQIC & $\Delta$AIC" in ranking
    assert r"Proposed & $\gamma$ &" in estimates and "gamma & shape &" in estimates


@pytest.mark.parametrize(
    ("message", "kept"),
    [
        ("It is 0.5. Hold one with .fix(). It is bad.", "It is 0.5. It is bad."),
        ("The mean of lomax.fix(shape=1) is inf.", "The mean of lomax.fix(shape=1) is inf."),
        ("Give resolution=1.", "The notes hold a warning on this."),
    ],
)
def test_a_message_loses_its_advice_on_what_to_type(message, kept):
    assert without_software(message) == kept


@pytest.mark.parametrize(
    ("floor", "text"), [(1 / 1000, "< 0.001"), (1 / 951, "< 0.0011"), (1 / 40, "< 0.025")]
)
def test_a_bound_is_rounded_up(floor, text):
    assert bound(floor) == text
