"""Parquet and workbooks, written by other libraries."""

import openpyxl
import pandas as pd
import pytest
import xlwt
from conftest import DESIGN, FORMULA, ROOT, command_json

import crossmix


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", "lz4", None])
def test_parquet(frame, tmp_path, compression):
    frame.to_parquet(tmp_path / "data.parquet", compression=compression, row_group_size=50)
    assert command_json("fit", tmp_path / "data.parquet", FORMULA) == command_json("fit", DESIGN, FORMULA)


def test_truncated_files_are_named(frame, tmp_path):
    for name, write in (("data.parquet", frame.to_parquet), ("data.xlsx", frame.to_excel)):
        write(tmp_path / name)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-300])
        with pytest.raises(crossmix.CrossmixError, match=f"{name}.*truncated"):
            crossmix.fit(tmp_path / name, FORMULA)


def write_workbook(path, sheets):
    """Each frame starts at the third row and the second column."""
    if path.suffix != ".xls":
        with pd.ExcelWriter(path) as writer:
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
