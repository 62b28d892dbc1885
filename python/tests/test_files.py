"""Parquet and workbooks, written by other libraries."""

import datetime
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlwt
from conftest import DESIGN, FORMULA, ROOT, assert_same_model, command_json

import crossmix


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", "lz4", "brotli", None])
def test_parquet(frame, tmp_path, compression):
    frame.to_parquet(tmp_path / "data.parquet", compression=compression, row_group_size=50)
    assert command_json("fit", tmp_path / "data.parquet", FORMULA) == command_json("fit", DESIGN, FORMULA)


def test_truncated_files_are_named(frame, tmp_path):
    for name, write in (("data.parquet", frame.to_parquet), ("data.xlsx", frame.to_excel)):
        write(tmp_path / name)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-300])
        with pytest.raises(crossmix.CrossmixError, match=f"{name}.*truncated"):
            crossmix.fit(tmp_path / name, FORMULA)


def test_a_workbook_with_one_changed_byte_is_refused(frame, tmp_path):
    packed, path = tmp_path / "packed.xlsx", tmp_path / "data.xlsx"
    frame.set_index(["a", "b", "c"]).to_excel(packed, engine="openpyxl")
    with zipfile.ZipFile(packed) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_STORED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name))
    assert crossmix.fit(path, "y ~ x + (1|a) + (1|b)").converged
    path.write_bytes(path.read_bytes().replace(b"<v>0.", b"<v>9.", 1))
    with pytest.raises(crossmix.CrossmixError, match="damaged"):
        crossmix.fit(path, "y ~ x + (1|a) + (1|b)")


def write_workbook(path, sheets):
    """Each frame starts at the third row and the second column."""
    if path.suffix != ".xls":
        with pd.ExcelWriter(str(path)) as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
        return
    book = xlwt.Workbook()
    for name, frame in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate([list(frame), *frame.to_numpy(object)]):
            for j, value in enumerate(row):
                if not pd.isna(value):
                    sheet.write(i + 2, j + 1, value)
    book.save(path)


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_workbooks_long_and_wide(frame, tmp_path, suffix):
    path, ratings = tmp_path / f"book.{suffix}", ROOT / "examples/ratings.csv"
    write_workbook(path, {"Notes": pd.DataFrame({"about": ["a trial"]}), "Data": frame, "Grid": pd.read_csv(ratings)})
    assert command_json("fit", path, FORMULA) == command_json("fit", DESIGN, FORMULA)
    wide = ("score ~ (1|essay) + (1|rater)", "--wide")
    assert command_json("fit", path, *wide, "--sheet", "3") == command_json("fit", ratings, *wide)


def test_a_workbook_in_doubt_or_with_a_stray_word(frame, tmp_path):
    path = tmp_path / "book.xlsx"
    write_workbook(path, {"2023": frame, "2024": frame[:100]})
    with pytest.raises(crossmix.CrossmixError, match="`2023`, `2024`; choose one with --sheet"):
        crossmix.fit(path, FORMULA)
    assert crossmix.fit(path, "x ~ (1|a)", sheet="2024").observations == 100
    book = openpyxl.load_workbook(path)
    book["2023"].cell(10, 2 + list(frame).index("y"), "lost")
    book.save(path)
    with pytest.raises(crossmix.CrossmixError, match="line 10, column `y`: `lost`"):
        crossmix.fit(path, FORMULA, sheet="2023")


def test_categories_keep_their_order_across_row_groups_and_parts(frame, tmp_path):
    def terms(data, **options):
        return list(crossmix.fit(data, "y ~ f + (1|a)", **options).fixed["term"])[1:]

    ordered = frame.assign(f=pd.Categorical(frame.f, ["top", "mid", "low"]))
    ordered.to_parquet(tmp_path / "groups.parquet", row_group_size=7)
    assert terms(tmp_path / "groups.parquet") == ["fmid", "flow"]
    for name, data, expected in (("own", ordered, ["fmid", "flow"]), ("sorted", frame, ["fmid", "ftop"])):
        (tmp_path / name).mkdir()
        for number, absent in enumerate(["top", "low"] if name == "own" else ["low", "top"]):
            part = data[data.f != absent].astype({"f": "category"})
            part.assign(f=part.f.cat.remove_unused_categories()).to_parquet(tmp_path / name / f"{number}.parquet")
        assert terms(tmp_path / name) == terms(tmp_path / name, stream=True) == expected
    pl.from_pandas(frame).cast({"f": pl.Categorical}).sort("f", descending=True).write_parquet(
        tmp_path / "polars.parquet"
    )
    assert terms(tmp_path / "polars.parquet") == ["fmid", "ftop"]


def test_a_folder_has_one_schema(frame, tmp_path):
    formula = "y ~ x + f + (1|k) + (1|a)"
    parts = [frame[:5].assign(f=np.nan, x=None, k=None), frame[:80], frame[80:].astype({"k": float, "x": "Float64"})]
    for number, part in enumerate(parts):
        part.to_parquet(tmp_path / f"{number}.parquet")
    for data, stream in ((tmp_path, False), (tmp_path, True), (parts, None)):
        assert_same_model(crossmix.fit(data, formula, stream=stream), crossmix.fit(frame, formula))
    parts[2].assign(f=1.5).to_parquet(tmp_path / "2.parquet")
    with pytest.raises(crossmix.CrossmixError, match=r"2\.parquet: column `f` holds numbers here, but labels"):
        crossmix.fit(tmp_path, formula)
    with pytest.raises(crossmix.CrossmixError, match="column `x` holds labels here, but numbers"):
        crossmix.fit([frame, frame.assign(x="low")], formula)


def test_a_partitioned_folder_gives_its_keys_as_columns(frame, tmp_path):
    frame = frame.assign(b=frame.b.replace({"b1": "b/1 é", "b2": None}))
    frame["day"] = [datetime.date(2024, 1, 1 + row % 3) for row in range(len(frame))]
    pq.write_to_dataset(pa.table(frame), tmp_path, partition_cols=["b", "k", "day"])
    for formula in (FORMULA, "y ~ k + b + day + (1|a)"):
        assert_same_model(crossmix.fit(tmp_path, formula), crossmix.fit(frame, formula))
        assert_same_model(crossmix.fit(tmp_path, formula, stream=True), crossmix.fit(frame, formula))


def test_a_wrong_checksum_is_an_error(frame, tmp_path):
    path = tmp_path / "data.parquet"
    frame.to_parquet(path, compression=None, write_page_checksum=True, write_statistics=False)
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", frame.y[0]), struct.pack("<d", 99.0)))
    with pytest.raises(crossmix.CrossmixError, match=r"damaged.*checksum"):
        crossmix.fit(path, FORMULA)


def test_an_option_that_parquet_cannot_use_is_named(frame, tmp_path):
    frame.to_parquet(tmp_path / "data.parquet")
    assert "--skip" in crossmix.fit(tmp_path / "data.parquet", FORMULA, skip=3).diagnostics[0]["message"]


@pytest.mark.parametrize("suffix", ["xlsx", "ods", "xls"])
def test_a_merged_cell_holds_for_all_its_rows(frame, tmp_path, suffix):
    path, formula = tmp_path / f"merged.{suffix}", "y ~ x + (1|a) + (1|b)"
    if suffix == "xls":
        book, row = xlwt.Workbook(), 1
        sheet = book.add_sheet("data")
        for j, name in enumerate("abxy"):
            sheet.write(0, j, name)
        for a, rows in frame.dropna(subset="y").groupby("a"):
            sheet.write_merge(row, row + len(rows) - 1, 0, 0, a)
            for values in rows[["b", "x", "y"]].to_numpy(object):
                for j, value in enumerate(values):
                    sheet.write(row, j + 1, value)
                row += 1
        book.save(path)
    else:
        frame.set_index(["a", "b", "c"]).to_excel(str(path))
    assert_same_model(crossmix.fit(path, formula), crossmix.fit(frame, formula))


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("a", "#REF!", "cell B10: line 10, column `a`: `#REF!` is a formula's error"),
        ("y", "#DIV/0!", "cell D10: line 10, column `y`: `#DIV/0!` is a formula's error"),
        ("y", "=1+2", "cell D10: line 10, column `y`: the cell has a formula with no saved value"),
        ("a", "=B9", "cell B10: line 10, column `a`: the cell has a formula with no saved value"),
        ("x", datetime.date(2024, 1, 2), "cell F10: line 10, column `x`: `2024-01-02` is not a number"),
    ],
)
def test_a_bad_cell_is_named(frame, tmp_path, column, value, words):
    path = tmp_path / "book.xlsx"
    write_workbook(path, {"Data": frame})
    book = openpyxl.load_workbook(path)
    book["Data"].cell(10, 2 + list(frame).index(column), value)
    book.save(path)
    with pytest.raises(crossmix.CrossmixError, match=f"sheet `Data`, {words}"):
        crossmix.fit(path, FORMULA)
    assert crossmix.fit(path, "z ~ (1|b)").observations == frame.z.count()


def test_hidden_sheets_and_far_cells_are_passed_over(frame, tmp_path):
    path = tmp_path / "book.xlsx"
    write_workbook(path, {"Copy": frame[:50], "Data": frame, "Notes": pd.DataFrame({"about": ["a trial"]})})
    book = openpyxl.load_workbook(path)
    book["Copy"].sheet_state, book["Notes"]["XFD1048576"] = "hidden", "stray"
    book.active = 1
    book.save(path)
    assert command_json("fit", path, FORMULA) == command_json("fit", DESIGN, FORMULA)
    assert crossmix.fit(path, "x ~ (1|a)", sheet="Copy").observations == 50


def test_open_document_dates_hidden_sheets_and_far_cells(frame, tmp_path):
    frame["day"], formula = pd.Timestamp("2024-01-08") + pd.to_timedelta(frame.k, "D"), "y ~ day + (1|a)"
    write_workbook(tmp_path / "plain.ods", {"Copy": frame[:50], "Data": frame})
    with zipfile.ZipFile(tmp_path / "plain.ods") as plain:
        xml = plain.read("content.xml").decode()
    hidden = '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
    far = (
        '<table:table table:name="Notes"><table:table-row table:number-rows-repeated="1000000"/><table:table-row>'
        '<table:table-cell table:number-columns-repeated="16000"/>'
        "<table:table-cell><text:p>stray</text:p></table:table-cell></table:table-row></table:table>"
    )
    xml = xml.replace("<office:body>", f"{hidden}<office:body>").replace(
        'name="Copy"', 'name="Copy" table:style-name="h"'
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as book:
        book.writestr("content.xml", xml.replace("</office:spreadsheet>", f"{far}</office:spreadsheet>"))
    assert_same_model(crossmix.fit(tmp_path / "book.ods", formula), crossmix.fit(frame, formula))


def test_a_zip_of_one_file(frame, tmp_path):
    frame.to_csv(tmp_path / "data.zip", index=False)
    with zipfile.ZipFile(tmp_path / "data.zip", "a") as archive:
        archive.writestr("__MACOSX/._data", "litter")
    assert command_json("fit", tmp_path / "data.zip", FORMULA) == command_json("fit", DESIGN, FORMULA)
    with zipfile.ZipFile(tmp_path / "data.zip", "a") as archive:
        archive.writestr("more.csv", "a,y")
    with pytest.raises(crossmix.CrossmixError, match=r"several files, `data`, `more\.csv`"):
        crossmix.fit(tmp_path / "data.zip", FORMULA)


def test_other_formats_are_named(frame, tmp_path):
    frame = frame[["a", "y"]]
    for name, write in (
        ("Stata", lambda path: frame.to_stata(path, version=114)),
        ("Stata", lambda path: frame.to_stata(path, version=118)),
        ("Feather", frame.to_feather),
        ("pickle", frame.to_pickle),
        ("tar", lambda path: frame.to_csv(path, compression="tar")),
    ):
        write(tmp_path / "data")
        with pytest.raises(crossmix.CrossmixError, match=f"this is a.* {name}.*which crossmix does not read"):
            crossmix.fit(tmp_path / "data", "y ~ (1|a)")
