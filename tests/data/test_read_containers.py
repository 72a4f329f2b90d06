"""Workbooks, statistics packages' files, other libraries' frames and fixed-width text."""

import io
import pickle
import sys
import tracemalloc
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from numpy.testing import assert_allclose
from odf import opendocument, table, text

import jaxsurv as js
from jaxsurv.data._reading.tables import delimited

COLUMNS = {"time": [5.5, 8.0, 12.25], "status": [1, 0, 1]}
FRAME = pd.DataFrame(COLUMNS)
ROWS = [list(COLUMNS), *map(list, zip(*COLUMNS.values(), strict=True))]


def assert_is_the_table(sample):
    assert (sample.time.tolist(), sample.event.tolist(), sample.n) == (
        COLUMNS["time"],
        [True, False, True],
        3,
    )


def by_openpyxl(rows, number_format=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"] if number_format else ():
        cell.number_format = number_format
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def by_xlsxwriter(rows):
    """A tuple is a formula and its result."""
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, *((cell[0], None, cell[1]) if isinstance(cell, tuple) else [cell]))
    return io.BytesIO(file.getvalue())


def by_xlwt(rows, number_format="General"):
    book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=number_format)
    sheet = book.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            value = xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell
            sheet.write(i, j, value, *[style] * (j == 0))
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def by_odfpy(rows):
    """A dict holds a cell's attributes."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data")
    book.spreadsheet.addElement(sheet)
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            if isinstance(cell, str) and not cell.startswith("="):
                line.addElement(node := table.TableCell(valuetype="string"))
                node.addElement(text.P(text=cell))
            else:
                plain = (
                    {"formula": f"of:{cell}"}
                    if isinstance(cell, str)
                    else {"valuetype": "float", "value": cell}
                )
                line.addElement(table.TableCell(**(cell if isinstance(cell, dict) else plain)))
        line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
    sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


WRITERS = [by_openpyxl, by_xlsxwriter, by_xlwt, by_odfpy]


@pytest.mark.parametrize("write", WRITERS)
def test_workbooks_of_each_format(write):
    assert_is_the_table(js.read(write([["Trial 7"], *ROWS])))


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("name", ["count", "censored", "upper", "entry", "broke"])
def test_a_formula_with_no_result_stops_the_reader(write, name):
    rows = [["time", name], [5, "=1+1"], [8, "=A3-7"]]
    with pytest.raises(js.DataError, match=rf"column '{name}' \(row 2\) has no stored result"):
        js.read(write(rows))
    assert js.read(write(rows), ignore=name).n == 2


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter, by_odfpy])
@pytest.mark.parametrize("rows", [[["time"], [5], ["=A2+1"], [9]], [["=2+3"], [6], [9]]])
def test_one_such_formula_does_not_lose_its_row(write, rows):
    with pytest.raises(js.DataError, match="no stored result"):
        js.read(write(rows))


def test_stored_results_are_used_and_needless_formulas_passed_over():
    rows = [[*ROWS[0], "id"], *([time, ("=A1>0", status), "=ROW()"] for time, status in ROWS[1:])]
    assert_is_the_table(js.read(by_xlsxwriter(rows)))


def test_an_empty_text_result_is_an_empty_cell():
    source, file = zipfile.ZipFile(by_openpyxl([["lower", "upper"], [1, 2], [3, '=""']])), io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b'<c r="B3">', b'<c r="B3" t="str">'))
    assert js.read(io.BytesIO(file.getvalue())).upper.tolist() == [2, np.inf]


@pytest.mark.parametrize("write", [by_openpyxl, by_xlwt])
@pytest.mark.parametrize("number_format", ["h:mm:ss", "[h]:mm:ss", "mm:ss.0"])
def test_durations_of_any_length(write, number_format):
    hours = [0.5, 23.75, 30, 60.5 * 24, 2000]
    file = write([["time", "status"], *([each / 24, 1] for each in hours)], number_format)
    assert_allclose(js.read(file, unit="hours").time, hours, rtol=1e-12)


def test_typed_cells_of_an_ods_file():
    rows = [
        [{"valuetype": "time", "timevalue": value}, {"valuetype": "boolean", "booleanvalue": failed}]
        for value, failed in [("PT05H30M00S", "true"), ("PT30H00M00S", "false")]
    ]
    sample = js.read(by_odfpy([["time", "failed"], *rows]), unit="hours")
    assert (sample.time.tolist(), sample.event.tolist()) == ([5.5, 30], [True, False])


def test_memory_follows_the_filled_cells():
    book = openpyxl.Workbook()
    book.active.append(["time", "status"])
    for row in range(2, 1002):
        book.active.cell(row, 1, row), book.active.cell(row, 2, row % 2)
        book.active.cell(row, 16_384).number_format = "0.00"
    book.active.cell(5, 16_000, "checked")
    book.save(file := io.BytesIO())
    tracemalloc.start()
    sample = js.read(io.BytesIO(file.getvalue()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Padded rows would take 8 bytes for each of 16 million cells.
    assert (sample.n, peak < 15e6) == (1000, True)


@pytest.mark.parametrize(
    "source",
    [
        COLUMNS,
        {name: iter(values) for name, values in COLUMNS.items()},
        FRAME.to_records(index=False),
        np.array([(5.5, b"dead"), (8, b"alive"), (12.25, b"dead")], [("time", "f8"), ("status", "S5")]),
        pl.DataFrame(COLUMNS),
        pl.LazyFrame(COLUMNS).with_columns(pl.col("status").cast(pl.Boolean)),
    ],
    ids=lambda source: type(source).__name__,
)
def test_tables_in_memory_serve_wherever_a_sample_does(source):
    curve = js.kaplan_meier(source)
    assert (curve.time.tolist(), curve.events.tolist()) == (COLUMNS["time"], COLUMNS["status"])


def test_missing_values_of_other_frames():
    frame = pl.DataFrame({"start": [date(2021, 1, 1)] * 2, "end": [date(2021, 1, 11), None]})
    assert js.read(frame, cutoff="2021-01-31").to_frame().to_numpy().tolist() == [[10, True], [30, False]]
    for source in (pl.DataFrame({"time": [5, None]}), {"time": np.ma.array([5, 6], mask=[0, 1])}):
        with pytest.raises(js.DataError, match="row 1: column 'time' is missing"):
            js.read(source)
    for source, words in [({"time": [1, 2], "event": [1]}, "one length"), ({"time": 5}, "flat list")]:
        with pytest.raises(js.DataError, match=words):
            js.read(source)


REVERSED, LABELS = FRAME.assign(status=1 - FRAME.status), {"status": {0: "dead", 1: "alive"}}
PACKAGES = {
    "Stata 114": lambda path: FRAME.to_stata(path, version=114),
    "Stata 118, labelled": lambda path: REVERSED.to_stata(path, version=118, value_labels=LABELS),
    "SPSS, labelled": lambda path: pyreadstat.write_sav(REVERSED, path, variable_value_labels=LABELS),
    "SAS transport": lambda path: pyreadstat.write_xport(FRAME, path),
}


@pytest.mark.parametrize("package", PACKAGES)
def test_files_of_statistics_packages(package, tmp_path):
    PACKAGES[package](path := str(tmp_path / "data"))
    assert_is_the_table(js.read(path))


@pytest.mark.parametrize(
    ("module", "source", "extra"),
    [
        ("openpyxl", by_xlsxwriter(ROWS), "excel"),
        ("xlrd", by_xlwt(ROWS), "excel"),
        ("odf.opendocument", by_odfpy(ROWS), "excel"),
        ("pyreadstat", io.BytesIO(b"$FL2@(#)"), "spss"),
        ("pyreadstat", io.BytesIO(bytes(12) + b"\xc2\xea\x81\x60"), "sas"),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, source, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(js.DataError, match=rf"pip install 'jaxsurv\[{extra}\]'"):
        js.read(source)


def test_a_format_that_is_not_read_is_named():
    pl.DataFrame(COLUMNS).write_parquet(parquet := io.BytesIO())
    with zipfile.ZipFile(archive := io.BytesIO(), "w") as packed:
        packed.writestr("data.csv", "5\n6")
    for data, name in [
        (parquet.getvalue(), "Parquet"),
        (archive.getvalue(), "zip archive"),
        (FRAME.to_json(orient="records").encode(), "JSON"),
        (FRAME.to_html().encode(), "HTML"),
        (pickle.dumps(FRAME), "pickle"),
    ]:
        with pytest.raises(js.DataError, match=f"{name}.* not read"):
            js.read(io.BytesIO(data))


@pytest.mark.parametrize(
    "lines",
    [
        [
            "site          time  status",
            "New York       5.5  1",
            "Bern           8    0",
            "              12.25 1",
        ],
        [
            "Rig 4",
            "Survival time  Status  Note",
            "-------------  ------  ----",
            "5.5            1",
            "8              0       a b",
            "12.25          1",
        ],
        [
            "site      time  status  note",
            "Le Mans    5.5       1",
            "Bern         8       0  x",
            "Bern     12.25       1  y",
        ],
    ],
)
def test_fixed_width_text(lines):
    assert_is_the_table(js.read("\n".join(lines)))


def test_uneven_spaces_are_not_taken_for_fixed_widths():
    assert_is_the_table(js.read("id  time status\n1  5.5 dead\nA2  8 alive\n3  12.25 dead"))


def test_fixed_width_bounds_keep_their_empty_cells():
    body = "         4\n    2    6\n    3\n"
    for sample in (js.read("lower upper\n" + body), js.read(body, layout="fixed", lower=1, upper=2)):
        assert (sample.time.tolist(), sample.upper.tolist()) == ([0, 2, 3], [4, 6, np.inf])


def test_tiny_numbers_keep_their_digits_in_a_large_file(monkeypatch):
    monkeypatch.setattr(delimited, "BULK_CHARACTERS", 0)
    times = js.read("time,event\n0.00000000000000123456789,1\n2.5,0\n").time
    assert times.tolist() == [1.23456789e-15, 2.5]
