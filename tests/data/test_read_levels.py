"""No level of a covariate or group is dropped or merged unseen. Exponential fits are worked by hand."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_allclose
from odf import opendocument, table, text

import jaxsurv as js
from jaxsurv.data._covariates import read_observed
from jaxsurv.data._reading.tables import delimited

TIMES = [1.5, 2.25, 4.5, 3.5, 7.25, 9.5, 2.5, 5.75, 11.5, 0.5, 6.25, 13.5]
MEANS = np.reshape(TIMES, (4, 3)).mean(axis=0)


def csv(levels):
    return "time,status,g\n" + "".join(f"{time},1,{levels[i % 3]}\n" for i, time in enumerate(TIMES))


def variable(source, as_text=(), **options):
    return read_observed(source, ["g"], as_text, None, options).variables["g"].tolist()


@pytest.fixture(params=[delimited.BULK_CHARACTERS, 0], ids=["row by row", "in bulk"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(delimited, "BULK_CHARACTERS", request.param)


def assert_predicts_each_mean(reg, levels):
    for level, mean in zip(levels, MEANS, strict=True):
        assert_allclose(reg.quantile({"g": level}, 0.5)["estimate"], mean * np.log(2), rtol=1e-6)


@pytest.mark.parametrize("levels", [["-", "+", "++"], ["NA", "EU", "APAC"], ["null", "het", "wild"]])
def test_a_level_that_looks_missing_is_quoted_and_can_be_kept(levels, either_parser):
    with pytest.warns(js.JaxsurvWarning, match=f"'{levels[0]}' was taken to be missing.*--missing none"):
        assert len(variable(csv(levels))) == 8
    assert len(variable(csv(levels), missing=levels[0])) == 8
    assert_predicts_each_mean(js.regress("exponential", "g", csv(levels), missing="none"), levels)
    assert list(js.read_groups(csv(levels), "g", missing="none")) == levels


def test_among_numbers_na_is_missing_and_other_codes_can_be(either_parser):
    for options in ({}, {"missing": "none"}):
        assert variable(csv(["NA", 2.5, 99]), **options) == [2.5, 99] * 4
    assert variable(csv(["NA", 2.5, 99]), missing=99) == [2.5] * 4
    assert variable(csv(["-", 1, 2]), ["g"], missing="none") == ["-", "1", "2"] * 4
    assert variable(csv(["<1", 2, 3]), ["g"]) == ["<1", "2", "3"] * 4


@pytest.mark.parametrize("levels", [["1.1", "1.10", "1.2"], ["7", "007", "8"], ["male", "Male", "female"]])
def test_levels_that_differ_in_spelling_are_kept_apart(levels, either_parser):
    with pytest.warns(js.JaxsurvWarning, match=f"'{levels[1]}'.*kept apart"):
        reg = js.regress("exponential", "C(g)", csv(levels))
    assert_predicts_each_mean(reg, levels)


def labelled(package, path, codes, labels, status=None):
    frame = pd.DataFrame({"time": TIMES, "status": [1, 1, 1, 2] * 3, "g": np.resize(codes, 12)})
    labels = {"g": labels, "status": status or {1: "dead", 2: "alive"}}
    if package == "Stata":
        frame.to_stata(path, value_labels=labels, write_index=False)
    else:
        pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    return path


@pytest.mark.parametrize("package", ["Stata", "SPSS"])
def test_labels_keep_their_codes(package, tmp_path):
    path = labelled(package, tmp_path / "a", [1, 2, 3], {1: "Town", 2: "Rest", 3: "Rest"}, {1: "x", 2: "y"})
    assert [js.read(path, failure=code).events for code in (2, "y", "1")] == [3, 3, 9]
    assert variable(path, failure=1)[:3] == ["Town", "2: Rest", "3: Rest"]
    notes = js.regress("exponential", "g", path, failure=1).notes
    assert any("C(g, contr.treatment('Town'))" in note for note in notes)
    assert len(js.regress("exponential", "C(g, contr.treatment('Town'))", path, failure=1).coef) == 3

    path = labelled(package, tmp_path / "b", [1], {}, {1: "gone", 2: "gone"})
    assert [js.read(path, failure=code).events for code in (2, "gone")] == [3, 12]


@pytest.mark.parametrize("package", ["Stata", "SPSS"])
def test_a_scale_with_labelled_ends_is_a_number_but_a_code_for_no_answer_is_not(package, tmp_path):
    path = tmp_path / "data"
    assert variable(labelled(package, path, range(6), {0: "none", 5: "worst"})) == [*range(6)] * 2
    with pytest.warns(js.JaxsurvWarning, match="'refused'.*--missing"):
        variable(labelled(package, path, range(6), {5: "refused"}))
    with pytest.raises(js.DataError, match=r"'refused'.*--missing"):
        variable(labelled(package, path, [30, 40, 99], {99: "refused"}))
    assert variable(path, missing=99) == variable(path, missing="refused") == [30, 40] * 4


def merged(kind, name):
    """A workbook whose first column is merged over rows 2 to 7 and 8 to 13."""
    rows, file = (
        [[name, "time"], *([{0: 3, 6: 4}.get(i), time] for i, time in enumerate(TIMES))],
        io.BytesIO(),
    )
    if kind == "ods":
        book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
        book.spreadsheet.addElement(sheet)
        for i, row in enumerate(rows):
            sheet.addElement(line := table.TableRow())
            for j, value in enumerate(row):
                span = {"numberrowsspanned": 6} if i and not j else {}
                line.addElement(cell := table.TableCell(**span) if value else table.CoveredTableCell())
                cell.addElement(text.P(text=str(value or "")))
        book.save(file)
        return io.BytesIO(file.getvalue())
    book = xlwt.Workbook() if kind == "xls" else xlsxwriter.Workbook(file)
    sheet = book.add_sheet("Data") if kind == "xls" else book.add_worksheet()
    for i, (first, second) in enumerate(rows):
        sheet.write(i, 1, second)
        if first and i:
            sheet.write_merge(i, i + 5, 0, 0, first) if kind == "xls" else sheet.merge_range(
                i, 0, i + 5, 0, first
            )
    sheet.write(0, 0, name)
    book.save(file) if kind == "xls" else book.close()
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_merged_cell_fills_its_range_but_a_count_is_not_repeated(kind):
    assert variable(merged(kind, "g")) == [3] * 6 + [4] * 6
    assert js.read_groups(merged(kind, "g"), "g")["4"].time.tolist() == TIMES[6:]
    with pytest.warns(js.JaxsurvWarning, match="merged cells of column 'g'"):
        assert js.read(merged(kind, "g"), failed="g").n == 7
