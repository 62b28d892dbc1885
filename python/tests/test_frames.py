"""Each kind of data gives what the command line gives."""

import datetime as dt
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest
from conftest import DESIGN, FORMULA, ROOT, assert_alike, assert_same_model, command_json

import crossmix

KINDS = {
    "pandas": (lambda f: f, pd.DataFrame),
    "objects": (lambda f: f.astype(object), pd.DataFrame),
    "nullable": (lambda f: f.convert_dtypes(), pd.DataFrame),
    "categories": (lambda f: f.astype({"a": "category", "f": "category", "k": "category"}), pd.DataFrame),
    "polars": (pl.from_pandas, pl.DataFrame),
    "polars categories": (lambda f: pl.from_pandas(f).cast({"f": pl.Categorical, "a": pl.Categorical}), pl.DataFrame),
    "arrow": (pa.table, pa.Table),
    "chunks": (lambda f: pa.concat_tables([pa.table(f)[:33], pa.table(f)[33:]]), pa.Table),
    "arrays": (lambda f: {name: f[name].to_numpy() for name in f}, dict),
    "lists": (lambda f: f.to_dict("list"), dict),
    "path": (lambda f: DESIGN, pd.DataFrame),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_equals_the_command_line_and_answers_in_kind(frame, kind):
    convert, table = KINDS[kind]
    fit = crossmix.fit(convert(frame), FORMULA)
    assert fit.to_dict() == command_json("fit", DESIGN, FORMULA)
    for result in (fit.fixed, fit.random, fit.tests, fit.covariance, fit.effects(), fit.predict(), fit.influence("a")):
        assert isinstance(result, table)
    assert len(fit.residuals()) == len(frame)


def test_categorical_order_sets_the_reference_level(frame):
    order = ["top", "unused", "low", "mid"]
    pandas = frame.assign(f=pd.Categorical(frame.f, order))
    for data in (pandas, pa.table(pandas), pl.from_pandas(frame).cast({"f": pl.Enum(order)})):
        assert [c["term"] for c in crossmix.fit(data, "y ~ f + (1|a)").to_dict()["fixed"]][1:] == ["flow", "fmid"]


def test_other_column_types(frame):
    codes = pd.factorize(frame.a)[0]
    expected = crossmix.fit(frame, "y ~ g + (1|a)").log_likelihood
    days = pd.Timestamp("2024-01-01", tz="Europe/Paris") + pd.to_timedelta(codes, "D")
    mixed = [int(code) if code % 2 else f"n{code}" for code in codes]
    for labels in (codes + 2**60, codes / 2, days, mixed, pd.cut(codes, 9)):
        fit = crossmix.fit(frame.assign(a=labels, g=frame.g == "yes"), "y ~ g + (1|a)")
        assert fit.log_likelihood == pytest.approx(expected, rel=1e-12)
        assert list(fit.fixed.term) == ["(Intercept)", "gTRUE"]


def test_residuals_are_aligned_with_the_input(frame):
    frame = frame.sample(frac=1, random_state=1)
    frame.index = [f"row {i}" for i in frame.index]
    frame.loc[frame.index[3], "a"] = None
    fit = crossmix.fit(frame, FORMULA)
    residuals = fit.residuals()
    assert residuals.index.equals(frame.index)
    assert residuals.isna().equals(frame[["y", "z", "a"]].isna().any(axis=1))
    np.testing.assert_allclose(residuals, frame.y - fit.fitted(), atol=1e-12)
    np.testing.assert_allclose(fit.predict(frame[:5].drop(columns="y")).fit, fit.fitted()[:5], rtol=1e-12)


def test_floats_are_shared_not_copied_and_a_later_change_is_noticed(frame):
    data = {name: frame[name].to_numpy().copy() for name in ("y", "x", "a")}
    fit = crossmix.fit(data, "y ~ x + (1|a)")
    data["x"][0] += 1
    with pytest.raises(crossmix.CrossmixError, match="changed since the fit"):
        fit.residuals()


def test_batch_sources_agree_with_the_table(frame, tmp_path):
    table = pa.table(frame)
    expected = crossmix.fit(table, FORMULA).to_dict()
    batches = table.to_batches(17)
    for i, batch in enumerate(batches):
        pyarrow.parquet.write_table(pa.table(batch), tmp_path / f"{i}.parquet")
    sources = (batches, lambda: iter(batches), pyarrow.dataset.dataset(tmp_path), pl.scan_parquet(tmp_path), tmp_path)
    for source in sources:
        assert_alike(crossmix.fit(source, FORMULA, stream=True).to_dict(), expected)


def test_a_source_that_cannot_be_reread_says_so(frame):
    table, formula = pa.table(frame), "y ~ x + (1|a) + (1|b)"
    with pytest.raises(crossmix.CrossmixError, match="cannot be reread"):
        crossmix.fit(table.to_reader(20), formula)
    once = table.to_reader(20)
    with pytest.raises(crossmix.CrossmixError, match="cannot be reread"):
        crossmix.fit(lambda: once, formula)
    streamed, whole = (crossmix.fit(data, formula, intervals="normal") for data in (table.to_reader(20), table))
    assert_alike(streamed.to_dict()["fixed"], whole.to_dict()["fixed"])


def test_an_exception_in_a_batch_source_comes_through(frame):
    def batches():
        yield frame
        raise KeyError("the disk went away")

    with pytest.raises(KeyError, match="went away"):
        crossmix.fit(batches, FORMULA)


@pytest.mark.parametrize(
    "convert",
    [
        lambda k: k.astype("Sparse[int]"),
        lambda k: k.astype("Int64"),
        lambda k: k.astype("float16"),
        lambda k: k.to_numpy().astype(">i4"),
        lambda k: k.to_numpy().astype(np.longdouble),
        lambda k: k.to_numpy().astype("datetime64[D]"),
        lambda k: (24 * k.to_numpy()).astype("timedelta64[h]"),
        lambda k: [(int, float, Decimal, Fraction)[row % 4](value) for row, value in enumerate(k)],
        lambda k: [dt.date(1970, 1, 1 + day) if day == 30 else dt.datetime(1970, 1, 1 + day) for day in k],
        lambda k: pa.compute.run_end_encode(pa.array(k)),
        lambda k: pl.Series(k).cast(pl.Int128),
    ],
)
def test_a_number_is_a_number_in_any_container(frame, convert):
    data = {"y": frame.y, "a": frame.a, "k": convert(frame.k)}
    assert_same_model(crossmix.fit(data, "y ~ k + (1|a)"), crossmix.fit(frame, "y ~ k + (1|a)"))


@pytest.mark.parametrize(
    ("convert", "serves_as_labels"),
    [
        (lambda k: pd.PeriodIndex.from_ordinals(k, freq="M"), True),
        (lambda k: pa.array(pd.PeriodIndex.from_ordinals(k, freq="M").array), True),
        (lambda k: pd.IntervalIndex.from_arrays(k, k + 1), True),
        (lambda k: k + 1j, True),
        (lambda k: [[value] for value in k], False),
        (lambda k: pa.array([{"k": value} for value in k]), False),
        (lambda k: pa.array([pa.MonthDayNano([value, 0, 0]) for value in k]), False),
        (lambda k: np.c_[k, k], False),
        (lambda k: 3, False),
    ],
)
def test_a_type_that_the_rule_does_not_know_is_never_a_factor(frame, convert, serves_as_labels):
    data = {"y": frame.y, "a": frame.a, "k": convert(frame.k)}
    with pytest.raises(crossmix.CrossmixError, match="column `k`"):
        crossmix.fit(data, "y ~ k + (1|a)")
    if serves_as_labels:
        assert crossmix.fit(data, "y ~ (1|k)").log_likelihood == pytest.approx(
            crossmix.fit(frame, "y ~ (1|k)").log_likelihood
        )
    else:
        with pytest.raises(crossmix.CrossmixError, match="column `k`"):
            crossmix.fit(data, "y ~ (1|k)")


def test_mixed_objects_get_the_labels_of_their_values(frame):
    values = [
        1,
        1.0,
        Decimal("1.00"),
        "01",
        dt.date(2024, 1, 8),
        dt.datetime(2024, 1, 8),
        dt.datetime(2024, 1, 8, 6),
        "\udce9",
        "\udce8",
    ]
    data = {"y": frame.x, "a": [values[row % len(values)] for row in range(len(frame))]}
    levels = crossmix.fit(data, "y ~ (1|a)").effects()["level"]
    assert list(levels) == ["01", "1", "2024-01-08", "2024-01-08 06:00:00", "è", "é"]


def test_series_are_joined_by_their_indexes(frame):
    series = {"y": frame.y, "x": frame.x[::-1], "a": frame.a.sample(frac=1, random_state=1)}
    fit, expected = (crossmix.fit(data, "y ~ x + (1|a)") for data in (series, frame))
    assert_same_model(fit, expected)
    pd.testing.assert_series_equal(fit.residuals().sort_index(), expected.residuals(), atol=1e-9)


def test_no_column_can_pass_for_a_kind_of_source(frame):
    names = ("scanner", "collect_batches", "read_next_batch", "columns", "index", "schema", "__arrow_c_stream__")
    assert_same_model(crossmix.fit(frame.assign(**dict.fromkeys(names, 1)), FORMULA), crossmix.fit(frame, FORMULA))


def test_an_index_level_is_a_column(frame):
    for levels in ("a", ["a", "b", "k"]):
        assert_same_model(crossmix.fit(frame.set_index(levels), FORMULA), crossmix.fit(frame, FORMULA))


def test_a_frame_can_be_a_grid():
    path, formula = ROOT / "examples/ratings.csv", "score ~ (1|essay) + (1|rater)"
    grid, expected = pd.read_csv(path), crossmix.fit(path, formula, wide=True)
    unlabelled = grid.drop(columns="essay")
    for data in (
        grid,
        grid.set_index("essay"),
        unlabelled,
        unlabelled.set_index(grid.essay.rename(None)),
        pl.read_csv(path),
    ):
        fit = crossmix.fit(data, formula, wide=True)
        assert_same_model(fit, expected)
        np.testing.assert_allclose(
            np.asarray(pickle.loads(pickle.dumps(fit)).residuals(), float), expected.residuals(), atol=1e-9
        )
    with pytest.raises(crossmix.CrossmixError, match="could be the rows' labels"):
        crossmix.fit(grid.assign(essay=range(len(grid))), "score ~ (1|id) + (1|rater)", wide=True)


def test_coefficients_with_one_name_keep_their_columns(frame):
    fit = crossmix.fit(frame.assign(gyes=frame.x), "y ~ g + gyes + (1|a)")
    assert list(fit.covariance)[1:4] == list(fit.influence("a"))[1:4] == ["(Intercept)", "gyes", "gyes_"]
    np.testing.assert_allclose(np.diag(fit.covariance.iloc[:3, 1:4]), fit.fixed.std_error**2)


def test_unseen_levels_are_counted(frame):
    fit = crossmix.fit(frame, "x ~ (1|a) + (1|b)")
    with pytest.warns(crossmix.CrossmixWarning, match="2 rows have an unseen level of `a`, such as `new`") as warned:
        fit.predict({"a": ["a1", "new", "newer"], "b": ["b1"] * 3})
    assert [(w.message.code, w.filename) for w in warned] == [("unseen_levels", __file__)]


WHOLES = [pa.int8(), pa.int16(), pa.int32(), pa.int64(), pa.uint8(), pa.uint16(), pa.uint32(), pa.uint64()]
DECIMALS = [pa.decimal32(9, 2), pa.decimal64(18, 9), pa.decimal128(38, 25), pa.decimal256(60, 40)]


@pytest.mark.parametrize("kind", [*WHOLES, *DECIMALS, pa.float32()], ids=str)
@pytest.mark.parametrize("in_runs", [False, True])
def test_a_slice_of_any_numeric_type_is_read_as_its_values(frame, kind, in_runs):
    step = Decimal("0.25") if kind in DECIMALS else 1
    values = [None if i % 23 == 0 else i // 3 % 11 * step for i in range(len(frame) + 4)]
    column = pa.array(values, kind)
    if in_runs:
        column = pa.RunEndEncodedArray.from_arrays(range(3, len(values) + 3, 3), column[::3])
        values = [values[i // 3 * 3] for i in range(len(values))]
    plain = frame[["y", "a"]].assign(v=[np.nan if value is None else float(value) for value in values[4:]])
    table = pa.Table.from_pandas(plain[["y", "a"]]).append_column("v", column[4 : len(values)])
    for formula in ("y ~ v + (1|a)", "y ~ (1|v) + (1|a)"):
        assert_same_model(crossmix.fit(table, formula), crossmix.fit(plain, formula))


def test_bytes_have_one_label_whatever_holds_them():
    labels = {b"plain": "plain", b"\xff\x00": "0xff00", bytes(range(16)): "00010203-0405-0607-0809-0a0b0c0d0e0f"}
    columns = {"g": list(labels) * 4, "y": [1.0, 5.0, 9.0, 2.0, 4.0, 8.0, 0.0, 6.0, 7.0, 1.5, 5.5, 9.5]}
    for data in (columns, pd.DataFrame(columns), pl.DataFrame(columns), pa.table(columns)):
        found = crossmix.fit(data, "y ~ (1|g)").effects()["level"]
        assert {str(label) for label in found} == set(labels.values())
