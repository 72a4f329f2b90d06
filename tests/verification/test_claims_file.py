"""The claims file format."""

import pytest

import jaxsurv as js
from jaxsurv.verification import verify_file

CLAIMS = '[claims]\nsurvival = "exp(-(t/scale)^shape)"\n'


@pytest.fixture
def verified(tmp_path):
    def run(contents):
        path = tmp_path / "claims.toml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return verify_file(path)

    return run


def test_a_law_from_text_with_ranges_and_local_abbreviations(verified):
    result = verified(
        """\ufeffformat = 1
        title = "Gompertz"
        cumulative_hazard = "a/name*(g - 1)"
        ranges.name = "[0, inf)"
        where.g = "exp(name*t)"
        [claims]
        hazard = "a*g"
        "hazard: another g" = { formula = "a*g", where = { g = "exp(-name*t)" } }
        """
    )
    assert result.title == "Gompertz"
    assert result.model.constraints == {"a": js.positive, "name": js.nonnegative}
    assert [check.verdict for check in result] == ["right", "wrong"]


def test_a_data_file_is_found_beside_the_claims(verified, tmp_path):
    (tmp_path / "times.csv").write_text("time,event\n1,1\n2,1\n3,0\n5,1\n")
    result = verified('model = "weibull"\ndata = "times.csv"\n[claims]\n"dloglik/dscale" = "d*(2 - scale)"')
    assert result["dloglik/dscale"].cost.claimed["scale"] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("model = weibull", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        (b"\xff\xfe\x00", "not UTF-8"),
        ("#" * 1_000_001, "larger than the limit"),
        ('format = 2\nmodel = "weibull"\n' + CLAIMS, "reads format = 1"),
        ('modle = "weibull"\n' + CLAIMS, "Did you mean 'model'"),
        ("model = 3\n" + CLAIMS, "model must be text"),
        (CLAIMS, "exactly one of"),
        ('model = "weibull"', r"no \[claims\]"),
        ('model = "weibull"\nranges.shape = "real"\n' + CLAIMS, "belongs to a law given as text"),
        ('model = "law.py:mine"\n' + CLAIMS, "law.py"),
        ('model = "weibull"\ndata = "pike_rat"\n' + CLAIMS, "Did you mean 'pike_rats'"),
        ('model = "weibull"\n[claims]\nhazard = "t +"', "claims.toml: In the claim hazard, at character 4"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files_are_refused(verified, contents, message):
    with pytest.raises(js.DataError, match=message):
        verified(contents)


def test_a_missing_file(tmp_path):
    with pytest.raises(js.DataError, match="Cannot read the claims file"):
        verify_file(tmp_path / "absent.toml")


@pytest.mark.parametrize(
    ("law", "typeset"),
    [
        ("pdf = '$x e^{-bx^2}$'\nnormalize = true", r"$f(t) \propto t \mathrm{e}^{-b t^{2}}$"),
        ("hazard = '$2bx$'", "$h(t) = 2 b t$"),
        (r"quantile = '$\sqrt{-\ln(1 - q)/b}$'", r"$Q(q) = \sqrt{-\frac{\log\left(1 - q\right)}{b}}$"),
    ],
)
def test_a_law_by_its_density_hazard_or_quantile_function(verified, law, typeset):
    result = verified(f"{law}\n[claims]\n'dloglik/db' = 'd/b - t^2'\nsurvival = 'exp(-b*t)'")
    assert [check.verdict for check in result] == ["right", "wrong"]
    assert result.model.latex == typeset
    assert js.generators.exponentiated(result.model).latex.startswith(
        r"$F(t) = F_{1}\left(t\right)^{\alpha}, "
    )
