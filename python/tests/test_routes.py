"""The same data, in every type of column, give the same model by every route.

The expected fit comes from plain data: letters for the labels, and floats for the covariate.
"""

import datetime as dt
import json
import subprocess
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import crossmix

LEVELS = 6
PARIS = dt.timezone(dt.timedelta(hours=1))
# 2024-01-08 is day 19730.
DAY, START = 19730, dt.datetime(2024, 1, 8)
R_INSTANT = "as.POSIXct(substr(v, 1, 19), 'UTC')"


@dataclass
class Type:
    arrow: pa.DataType
    value: Callable
    # An expression for the R column, from the text in `v`.
    in_r: str
    # The value as a covariate, if it is a number.
    number: Callable | None = None
    # Whether text files, and workbooks, hold it as text that needs as.numeric().
    is_time: bool = False
    is_text_in_workbooks: bool = False
    # R's unit, in days.
    r_unit: float = 1


TYPES = {
    "text": Type(pa.string(), lambda i: f"é {i}", "v"),
    "category": Type(pa.dictionary(pa.int32(), pa.string()), lambda i: f"c{i}", "factor(v)"),
    "truth": Type(pa.bool_(), lambda i: i % 2 == 0, "as.logical(v)"),
    "uuid": Type(pa.uuid(), lambda i: uuid.UUID(int=(i + 1) * 7**43), "v"),
    "integer": Type(pa.int32(), lambda i: (i - 2) * 100_000, "as.integer(v)", lambda i: (i - 2) * 1e5),
    "long integer": Type(pa.int64(), lambda i: -(2**60) - i, "bit64::as.integer64(v)", is_text_in_workbooks=True),
    "whole float": Type(pa.float64(), lambda i: i * 1e5, "as.double(v)", lambda i: i * 1e5),
    "fraction": Type(pa.float64(), lambda i: i / 7, "as.double(v)", lambda i: i / 7),
    "single": Type(pa.float32(), lambda i: i / 10, "as.double(v)", lambda i: i / 10),
    "decimal": Type(pa.decimal128(6, 2), lambda i: Decimal(i * 50).scaleb(-2), "as.double(v)", lambda i: i / 2),
    "date": Type(pa.date32(), lambda i: START.date() + dt.timedelta(7 * i), "as.Date(v)", lambda i: DAY + 7 * i, True),
    "midnight": Type(
        pa.timestamp("ns"), lambda i: START + dt.timedelta(i), R_INSTANT, lambda i: DAY + i, True, r_unit=1 / 86400
    ),
    "instant": Type(
        pa.timestamp("us"),
        lambda i: START + dt.timedelta(hours=9 * i),
        R_INSTANT,
        lambda i: DAY + 9 * i / 24,
        True,
        r_unit=1 / 86400,
    ),
    "zoned instant": Type(
        pa.timestamp("us", "+01:00"),
        lambda i: START.replace(tzinfo=PARIS) + dt.timedelta(i),
        f"{R_INSTANT} - 3600",
        lambda i: DAY + i - 1 / 24,
        True,
        True,
        1 / 86400,
    ),
    "time": Type(
        pa.time64("us"),
        lambda i: dt.time(3 * i, 30),
        "as.difftime(v, '%H:%M:%S', 'days', 'UTC')",
        lambda i: (3 * i + 0.5) / 24,
        True,
    ),
    "duration": Type(
        pa.duration("us"),
        lambda i: dt.timedelta(i + 1),
        "as.difftime(as.double(sub(' .*', '', v)), units = 'days')",
        lambda i: i + 1,
        True,
    ),
}
ROLES = {"group": "y ~ x + (1|v) + (1|b)", "factor": "y ~ factor(v) + (1|b)", "covariate": "y ~ v + (1|b)"}
CASES = [
    (name, role)
    for name, kind in TYPES.items()
    for role in ROLES
    if role != "covariate" or kind.number or name in ("text", "category", "truth", "uuid")
]

random = np.random.default_rng(12)
CODES, B = np.repeat(np.arange(LEVELS), 8), np.tile(np.arange(4), 2 * LEVELS)
X = random.normal(size=len(B)).round(3)
Y = (X + 2 * random.normal(size=LEVELS)[CODES] + 2 * random.normal(size=4)[B] + random.normal(size=len(B))).round(3)


def table_of(kind):
    values = [kind.value(int(code)) for code in CODES]
    return pa.table({"y": Y, "x": X, "b": [f"b{b}" for b in B], "v": pa.array(values, kind.arrow)})


def expected_fit(name, role):
    kind = TYPES[name]
    if role == "covariate" and kind.number:
        plain = [float(kind.number(code)) for code in CODES]
    else:
        distinct = sorted({kind.value(code) for code in range(LEVELS)})
        plain = ["ABCDEF"[distinct.index(kind.value(int(code)))] for code in CODES]
    return crossmix.fit({"y": Y, "x": X, "b": B, "v": plain}, ROLES[role])


def write_workbook(frame, kind, path):
    """With each cell typed, as a spreadsheet has it."""
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(list(frame))
    for (y, x, b), code in zip(frame[["y", "x", "b"]].to_numpy(object), CODES, strict=True):
        value = kind.value(int(code))
        book.active.append(
            [y, x, b, str(value) if kind.is_text_in_workbooks or isinstance(value, uuid.UUID) else value]
        )
    book.save(path)


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """For each type, the data by each route."""

    def of_type(name):
        kind, folder = TYPES[name], tmp_path_factory.mktemp("routes")
        table = table_of(kind)
        frame = table.to_pandas()
        frame.to_csv(folder / "pandas.csv", index=False)
        write_workbook(frame, kind, folder / "book.xlsx")
        pq.write_table(table, folder / "file.parquet", row_group_size=20)
        (folder / "parts").mkdir()
        for part in range(3):
            pq.write_table(table[16 * part : 16 * part + 16], folder / "parts" / f"{part}.parquet")
        return {
            "csv": folder / "pandas.csv",
            "workbook": folder / "book.xlsx",
            "parquet": folder / "file.parquet",
            "folder": folder / "parts",
            "stream": folder / "file.parquet",
            "batches": table.to_batches(10),
            "pandas": frame,
            "objects": frame.assign(v=pd.Series(table["v"].to_pylist(), dtype=object)),
            "polars": pl.DataFrame(
                table.set_column(3, "v", pa.array(frame.v.astype(str))) if name == "uuid" else table
            ),
            "arrow": table,
        }

    return {name: of_type(name) for name in TYPES}


def fit_by(route, data, name, role):
    kind = TYPES[name]
    is_text = route == "csv" or (route == "workbook" and kind.is_text_in_workbooks)
    formula = "y ~ as.numeric(v) + (1|b)" if role == "covariate" and kind.is_time and is_text else ROLES[role]
    return crossmix.fit(data, formula, stream=True if route == "stream" else None)


def tolerance_of(name, role):
    # A single's decimal in a text file is not quite its value.
    return 1e-6 if (name, role) == ("single", "covariate") else 1e-9


def assert_same_fit(log_likelihood, groups, estimates, expected, tolerance, route):
    assert log_likelihood == pytest.approx(expected.log_likelihood, rel=tolerance), route
    assert groups == expected.groups, route
    np.testing.assert_allclose(estimates, expected.fixed["estimate"], rtol=tolerance, err_msg=route)


def assert_predicts(model, sources, expected, tolerance, route):
    for other, data in sources.items():
        if other not in ("stream", "batches"):
            fitted = np.asarray(model.fitted(data), float)
            np.testing.assert_allclose(fitted, expected.fitted(), atol=tolerance, err_msg=f"{route} from {other}")


@pytest.mark.parametrize(("name", "role"), CASES)
def test_every_local_route(routes, name, role, tmp_path):
    expected, tolerance = expected_fit(name, role), tolerance_of(name, role)
    for route, data in routes[name].items():
        fit = fit_by(route, data, name, role)
        assert_same_fit(fit.log_likelihood, fit.groups, fit.fixed["estimate"], expected, tolerance, route)
        codes = [note["code"] for note in fit.diagnostics]
        assert codes.count("days") == (role == "covariate" and TYPES[name].is_time), route
        fit.save(tmp_path / "model.json")
        assert_predicts(crossmix.load(tmp_path / "model.json"), routes[name], expected, tolerance, route)


@pytest.mark.parametrize("name", TYPES)
def test_typed_routes_give_one_label(routes, name):
    typed = ("parquet", "folder", "stream", "batches", "pandas", "polars", "arrow")
    labels = {tuple(map(str, fit_by(r, routes[name][r], name, "group").effects()["level"])) for r in typed}
    assert len(labels) == 1


@pytest.mark.spark
@pytest.mark.parametrize("name", [name for name in TYPES if name not in ("category", "uuid", "time")])
def test_spark(routes, spark, name):
    """Spark has no type for categories, UUIDs or, by default, times of day."""
    table = routes[name]["arrow"]
    if pa.types.is_timestamp(table["v"].type):
        table = table.set_column(3, "v", table["v"].cast(pa.timestamp("us", table["v"].type.tz)))
    remote = spark.createDataFrame(table).coalesce(1)
    # One fit has the column in both roles, since each pass costs a job.
    formula = ROLES["group"].replace("x", "v") if TYPES[name].number else ROLES["group"]
    expected, fit = (crossmix.fit(data, formula) for data in (routes[name]["arrow"], remote))
    assert_same_fit(fit.log_likelihood, fit.groups, fit.fixed["estimate"], expected, 1e-9, "spark")
    assert list(fit.effects()["level"]) == expected.effects()["level"].to_pylist()
    assert fit.diagnostics == expected.diagnostics
    assert_predicts(fit, routes[name], expected, tolerance_of(name, "covariate"), "spark")


@pytest.mark.r
def test_r(routes, tmp_path):
    """R evaluates factor(v) itself, so its models share only bare columns with the other routes'."""
    cases, requests = [case for case in CASES if case[1] != "factor"], []
    for number, (name, role) in enumerate(cases):
        # Where R keeps its own unit for a covariate, a model does not cross over.
        crosses = role == "group" or TYPES[name].r_unit == 1
        others = [tmp_path / f"{number} {route}.json" for route in ("csv", "workbook", "arrow") if crosses]
        for path, route in zip(others, ("csv", "workbook", "arrow"), strict=False):
            fit_by(route, routes[name][route], name, role).save(path)
        request = {"csv": routes[name]["csv"], "typed": TYPES[name].in_r, "formula": ROLES[role], "others": others}
        requests.append(request | {"model": tmp_path / f"{number}.json"})
    (tmp_path / "cases.json").write_text(json.dumps(requests, default=str))
    script = Path(__file__).with_name("routes.R")
    ran = subprocess.run(["Rscript", script, tmp_path / "cases.json"], capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stderr
    for (name, role), request, reply in zip(cases, requests, json.loads(ran.stdout), strict=True):
        expected, tolerance, route = expected_fit(name, role), tolerance_of(name, role), f"R, {name} as a {role}"
        unit = TYPES[name].r_unit if role == "covariate" else 1
        # REML's criterion has the log-determinant of X'X in it, and so the covariate's unit.
        log_likelihood = reply["results"]["log_likelihood"] - np.log(unit)
        estimates = [*reply["fixed"][:-1], reply["fixed"][-1] / unit]
        assert_same_fit(log_likelihood, reply["results"]["groups"], estimates, expected, tolerance, route)
        for predicted in reply["predicted"]:
            np.testing.assert_allclose(predicted, expected.fitted(), atol=tolerance, err_msg=route)
        if request["others"]:
            assert_predicts(crossmix.load(request["model"]), routes[name], expected, tolerance, route)
