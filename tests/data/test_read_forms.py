"""One table, saved in the ways that people and programs save it, must give one sample."""

import csv
import gzip
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import jaxsurv as js
from jaxsurv.data._reading.tables import delimited
from jaxsurv.data._reading.tables import source as source_module

TIMES = [1234.5, 87.25, 2310.0, 15.125, 640.75, 12050.5]
FAILED = [True, False, True, True, False, True]
SITES = ["Zürich", "Genève", "Bern", "Zürich", "Bern", "Genève"]


def text(header="time,event", row="{t},{e}", time="{:g}".format, codes=("0", "1")):
    cells = enumerate(zip(TIMES, FAILED, SITES, strict=True), 1)
    rows = [
        row.format(t=time(t), e=codes[failed], site=site, i=i, skips=3 * i) for i, (t, failed, site) in cells
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def comma(t):
    return f"{t:g}".replace(".", ",")


def grouped(gap, mark):
    return lambda t: f"{t:,}".translate({ord(","): gap, ord("."): mark})


WITH_SITES = text("time,event,site", "{t},{e},{site}")
FORMS = {
    "clean": text(),
    **{name: WITH_SITES.encode(name) for name in ["utf-8", "utf-8-sig", "cp1252"]},
    **{name: WITH_SITES.encode(name) for name in ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "mac-roman"]},
    "cp1251": text("time,event,город", "{t},{e},Новосибирск").encode("cp1251"),
    "cp932": text("time,event,病院", "{t},{e},東京都立表示").encode("cp932"),
    "gzip": gzip.compress(text().encode()),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "cr cr lf": text().replace("\n", "\r\r\n"),
    "no last line end": text().rstrip(),
    "end-of-file byte": text() + "\x1a",
    "tabs": text().replace(",", "\t"),
    "Excel's Unicode text": WITH_SITES.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "pipes": text().replace(",", "|"),
    "spaces": text("   time  event", "{t:>8}  {e:>4}"),
    "spaces, unit in name": text("Time (days) Status", "{t} {e}"),
    "spaces, two-word name": text("Survival time   Status", "{t}   {e}"),
    "semicolons": text().replace(",", ";"),
    "declared separator": "sep=;\n" + text().replace(",", ";"),
    "decimal commas": text("Zeit;Status", "{t};{e}", comma),
    "decimal commas in quotes": text(row='"{t}",{e}', time=comma),
    "decimal commas, tabs": text("time\tevent", "{t}\t{e}", comma),
    "1,234.5": text(row='"{t}",{e}', time=grouped(",", ".")),
    "1.234,5": text("time;event", "{t};{e}", grouped(".", ",")),
    "1 234,5": text("time;event", "{t};{e}", grouped("\u202f", ",")),
    "1'234.5": text("time;event", "{t};{e}", grouped("'", ".")),
    "exponents": text(time="{:.6E}".format),
    "full-width digits": text(time=lambda t: "".join(chr(ord(c) + 0xFEE0) for c in str(t))),
    "forced to text": text(row='="{t}",{e}'),
    "all in quotes": text('"time","event"', '"{t}","{e}"'),
    "padding": text(" time , event ", "  {t}\u00a0,\t{e} "),
    "space after each comma": text("time, failed, count", "{t}, {e}, 1", codes=("false", "true")),
    "upper case": text("TIME,EVENT"),
    "title rows": "Bearing trial 2024,\nExported 2024-03-01,\n,\n" + text(),
    "title with a key": "Status: 1 = dead; 0 = alive\n" + text("time,status"),
    "comments": "# rig 4, batch 12\n" + text(),
    "blank rows": "\n\n" + text().replace("\n", "\n\n,\n"),
    "empty columns": text(",time,,event,,", ",{t},,{e},,"),
    "separator ends each line": text("time,event,", "{t},{e},"),
    "other order": text("site,event,id,time", "{site},{e},{i},{t}"),
    "cell of two lines": text("time,note,event", '{t},"seen, twice\nat {site}",{e}'),
    "R write.csv": text('"","time","status"', '"{i}",{t},{e}', codes="12"),
    "R write.csv2": text('"";"time";"status"', '"{i}";{t};{e}', comma, "12"),
    "R write.table": text('"time" "status"', '"{i}" {t} {e}', codes="12"),
    "R write.table of a subset": text('"time" "status"', '"{skips}" {t} {e}'),
    "no header": text(""),
    "no header, row numbers": text("", "{i},{t},{e}"),
    "no header, semicolons": text("", "{t};{e}", comma),
    "ReliaSoft": text("Number in State,State F or S,State End Time", "1,{e},{t}", codes="SF"),
    "marks": text("time", "{t}{e}", codes=("+", "")),
    "marks, decimal commas": text("Time, days", "{t}{e}", comma, ("*", "")),
    "list": "1234.5, 87.25*, 2310, 15.125,\n640.75*, 12050.5.\n",
    "list with a label": "Times (days): 1234.5, 87.25+, 2310,\n15.125, 640.75+, 12050.5\n",
    "list with a caption": "Table 2. Times in days\n1234.5 87.25∗ 2310 15.125\n640.75∗ 12050.5\n",
    "list with a lost space": "1234.5,87.25*, 2310, 15.125, 640.75*, 12050.5",
    "list with semicolons": "1234,5; 87,25+; 2310; 15,125; 640,75+; 12050,5",
    "list from R": "x <- c(1234.5, 87.25+, 2310, 15.125, 640.75+, 12050.5)",
    **{
        f"{name}: {codes}": text(f"time,{name}", codes=codes)
        for name, codes in [
            ("event", ("0.0", "1.0")),
            ("failed", ("FALSE", "TRUE")),
            ("died", ("no", "Yes")),
            ("outcome", ("Alive", "DEAD")),
            ("condition", ("suspended", "failed")),
            ("type", "SF"),
            ("OS_STATUS", ("0:LIVING", "1:DECEASED")),
            ("censored", "10"),
            ("is_censored", ("true", "false")),
            ("alive", "yn"),
            ("Status (0 = dead; 1 = alive)", "10"),
            ("Status (0 dead 1 alive)", "10"),
            ("Status (1 if censored)", "10"),
            ("Status (censored=1)", "10"),
            ("Event (1 = no event)", "10"),
            ("Censor (1=yes)", "10"),
        ]
    },
}


@pytest.fixture(params=["row by row", "in bulk"])
def either_parser(request, monkeypatch):
    if request.param == "in bulk":
        monkeypatch.setattr(delimited, "BULK_CHARACTERS", 0)


def assert_is_the_table(sample):
    assert (sample.time.tolist(), sample.event.tolist(), sample.n) == (TIMES, FAILED, 6)
    assert sample.notes[-1] == "Found 6 observations, 4 failures, 2 censored."


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form(form, tmp_path, either_parser):
    data = FORMS[form]
    path = tmp_path / "trial.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    assert_is_the_table(js.read(path))


def test_standard_input_and_open_files(monkeypatch):
    data = FORMS["Excel's Unicode text"]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    for source in ("-", io.BytesIO(data), io.StringIO(text()), text()):
        assert_is_the_table(js.read(source))


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame,
        lambda frame: frame.astype(str),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype({"event": "category"}),
        lambda frame: frame.set_index("event"),
        lambda frame: frame.rename(columns={"time": "T", "event": "E"}),
        lambda frame: frame.assign(time=pd.to_timedelta(frame.time, "D")),
        lambda frame: frame.assign(curve=[np.ones(2)] * 6),
    ],
)
def test_data_frames(change):
    assert_is_the_table(js.read(change(pd.DataFrame({"time": TIMES, "event": FAILED}))))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


ROWS = [["Time", "Failed"], *zip(TIMES, FAILED, strict=True)]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Data": ROWS},
        {"About": [["Bearings on rig 4"]], "Empty": [], "Data": ROWS},
        {"Data": [["Trial 2024"], [], *([None, *row] for row in ROWS)]},
        {"Data": [[str(cell) for cell in row] for row in ROWS]},
        {"Data": [[line] for line in FORMS["decimal commas"].splitlines()]},
    ],
)
def test_workbooks(sheets):
    sample = js.read(workbook(**sheets))
    assert_is_the_table(sample)
    assert sample.notes[0] == "Read sheet 'Data'."


def test_workbooks_that_need_a_word():
    two = {"Old": ROWS[:4], "New": ROWS}
    with pytest.raises(js.DataError, match=r"'Old' and 'New'.*--sheet"):
        js.read(workbook(**two))
    for sheet in ("new", 2, "2"):
        assert_is_the_table(js.read(workbook(**two), sheet=sheet))
    with pytest.raises(js.DataError, match="row 4: column 'Time' is '#DIV/0!'"):
        js.read(workbook(Data=[*ROWS[:3], ["#DIV/0!", True]]))
    with pytest.raises(js.DataError, match="remark '1 = censored'"):
        js.read(workbook(Key=[["1 = censored"]], Data=[["time", "status"], [5, 1], [6, 0]]))
    with pytest.raises(js.DataError, match="damaged"):
        js.read(io.BytesIO(workbook(Data=ROWS).read()[:500]))


def test_the_lung_layout_fits_with_no_options():
    # The columns of R's survival::lung, as write.csv saves them. The values are made up.
    sample = js.read(
        '"","inst","time","status","age","sex","ph.ecog","ph.karno","pat.karno","meal.cal","wt.loss"\n'
        '"1",7,300,2,71,1,1,80,90,1100,NA\n'
        '"2",NA,450,2,64,2,0,90,NA,NA,12\n'
        '"3",12,1000,1,58,1,NA,100,80,950,-3\n'
        '"4",7,250,2,66,2,2,NA,60,NA,0\n'
        '"5",2,100,1,49,1,1,70,70,700,8\n'
    )
    assert "'2' is a failure, '1' is censored (R's 1/2 coding" in str(sample)
    assert_allclose(js.fit("exponential", sample).params["rate"], 3 / 2100, rtol=1e-7)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(source_module.MAX_BYTES + 1)
    with pytest.raises(js.DataError, match="limit of 250 MB"):
        js.read(tmp_path / "huge.csv")


def test_the_limit_holds_for_streams_and_unpacked_data(monkeypatch):
    monkeypatch.setattr(source_module, "MAX_BYTES", 10_000)
    data = b"5,1\n" * 5000
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", data)
    for source in (data, gzip.compress(data), packed.getvalue()):
        with pytest.raises(js.DataError, match=r"limit of 0\.01 MB"):
            js.read(io.BytesIO(source))


@st.composite
def saved_tables(draw):
    """(bytes, decimal mark, times, events) for a random table in a random form."""
    rows = draw(st.lists(st.tuples(st.integers(1, 10**7), st.booleans()), min_size=2, max_size=12))
    places = draw(st.integers(0, 4))
    times, failed = [count / 10**places for count, _ in rows], [True, False, *(row[1] for row in rows[2:])]
    separator = draw(st.sampled_from(",;\t| "))
    mark, gap = draw(st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0")]))
    spec = draw(st.sampled_from([f",.{places}f", ",.12g"]))
    name, codes = draw(
        st.sampled_from([("event", "01"), ("status", "12"), ("censored", "10"), ("state", ("alive", "dead"))])
    )
    columns = {
        "time": [format(t, spec).translate({ord(","): gap, ord("."): mark}) for t in times],
        name: [codes[flag] for flag in failed],
    }
    if draw(st.booleans()):
        remarks = st.sampled_from(["NA", "é", "a, b", "c; d", 'a "b"', "x y", "7"])
        columns["comment"] = [draw(remarks) for _ in rows]
    order = draw(st.permutations(list(columns)))
    file = io.StringIO()
    end = draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"]))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(file, delimiter=separator, lineterminator=end, quoting=quoting)
    writer.writerows(draw(st.sampled_from([[], [["Life test"]], [["Rig 4, 2024"], []]])))
    writer.writerow(map(draw(st.sampled_from([str.lower, str.upper, str.title])), order))
    writer.writerows(zip(*(columns[name] for name in order), strict=True))
    data = file.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return data, mark, times, failed


def read_quietly(data, bulk, **options):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", js.JaxsurvWarning)
        patch.setattr(delimited, "BULK_CHARACTERS", 0 if bulk else len(data) * 2)
        return js.read(io.BytesIO(data), **options)


@settings(max_examples=150)
@given(saved_tables(), st.booleans())
def test_a_random_form_gives_the_table_or_asks_for_the_decimal_mark(table, bulk):
    data, mark, times, failed = table
    assert_allclose(read_quietly(data, bulk, decimal=mark).time, times, rtol=1e-15)
    try:
        sample = read_quietly(data, bulk)
    except js.DataError as error:
        assert "--decimal" in str(error)
        return
    assert_array_equal(sample.event, failed)
    # Where 12.345 could be thousands and nothing in the file says so, a point is a decimal point.
    if mark == "," and any("taken to be a point" in note for note in sample.notes):
        assert np.all(np.isclose(sample.time, times) | np.isclose(1000 * sample.time, times))
    else:
        assert_allclose(sample.time, times, rtol=1e-15)


@settings(max_examples=150)
@given(
    saved_tables(), st.lists(st.tuples(st.floats(0, 1), st.sampled_from(b'\n",; .+*0e-\x00\xff')), max_size=3)
)
def test_a_damaged_file_gives_no_traceback_and_both_parsers_agree(table, damage):
    data = bytearray(table[0])
    for position, byte in damage:
        data[int(position * (len(data) - 1))] = byte
    found = []
    for bulk in (False, True):
        try:
            found.append(read_quietly(bytes(data), bulk, decimal=table[1]).to_frame())
        except js.DataError:
            found.append(None)
    assert (found[0] is None) == (found[1] is None)
    if found[0] is not None:
        pd.testing.assert_frame_equal(*found, rtol=1e-14, atol=0)


@pytest.mark.parametrize(
    ("name", "level", "encoding"),
    [
        ("Temp (°C)", "20", "cp1252"),
        ("Größe", "groß", "cp1252"),
        ("BMI", "élevé", "cp1252"),  # A bitmap starts with BM.
        ("años", "Málaga", "cp1252"),
        ("город", "Новосибирск", "cp1251"),
        ("病院", "東京都立表示", "cp932"),
        ("组别", "对照组", "gbk"),
        ("BMI", "élevé", "utf-8"),
        ("site", "Genève", "utf-16-be"),
    ],
)
def test_labels_survive_their_encoding_and_a_guess_is_noted(name, level, encoding):
    data = text(f"{name},time,event", level + ",{t},{e}").encode(encoding)
    [(found, sample)] = js.read_groups(io.BytesIO(data), name).items()
    assert found == level
    assert ("--encoding" in str(sample)) != encoding.startswith("utf")


def test_a_byte_order_mark_overrules_the_option_and_padding_is_dropped():
    assert_is_the_table(js.read(io.BytesIO(text().encode("utf-16")), encoding="cp1252"))
    assert_is_the_table(js.read(io.BytesIO(WITH_SITES.encode("cp1252") + bytes(300))))
