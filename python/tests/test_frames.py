"""Each kind of data gives what the command line gives."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet
import pytest
from conftest import DESIGN, FORMULA, assert_alike, command_json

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
