"""Slopes, weights, residual groups and subsets, by each way into the package."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import DESIGN, MODELLING, SLOPES, assert_alike, command, command_json

import crossmix

FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in MODELLING.items()]


def test_frames_files_and_batches_equal_the_command_line(frame):
    expected = command_json("fit", DESIGN, SLOPES, *FLAGS)
    for data in (frame, DESIGN, lambda: (frame[start : start + 23] for start in range(0, len(frame), 23))):
        fit = crossmix.fit(data, SLOPES, **MODELLING)
        assert_alike(fit.to_dict(), expected)
    assert fit.correlations[["group", "term", "with"]].to_numpy().tolist() == [["a", "(Intercept)", "x"]]
    formulas = ["y ~ x + f + (1|a)", SLOPES]
    assert_alike(
        crossmix.compare(frame, *formulas, **MODELLING).to_dict(), command_json("compare", DESIGN, *formulas, *FLAGS)
    )


def test_a_pickle_knows_its_rows_and_settings(frame, tmp_path):
    fit = crossmix.fit(frame, SLOPES, **MODELLING)
    again = pickle.loads(pickle.dumps(fit))
    assert again.residuals().isna().equals(frame.y.isna() | (frame.x >= 4))
    for ask in (crossmix.Fit.predict, crossmix.Fit.effects, lambda one: one.influence("a")):
        pd.testing.assert_frame_equal(ask(again), ask(fit))
    fit.save(tmp_path / "model.json")
    printed = pd.read_csv(io.StringIO(command("predict", tmp_path / "model.json", DESIGN, "--weights=k")))
    fitted = fit.residuals().notna()
    np.testing.assert_allclose(printed[fitted], fit.predict()[fitted], rtol=1e-12)
    np.testing.assert_allclose(printed, fit.predict(frame, weights="k"), rtol=1e-12)


def test_a_new_row_has_weight_one_unless_it_is_given_another(frame):
    fit = crossmix.fit(frame, "y ~ x + (1|a)", weights="k")
    with pytest.warns(crossmix.CrossmixWarning, match="weight 1"):
        plain = fit.predict(frame)
    pd.testing.assert_frame_equal(plain, fit.predict(frame.assign(one=1), weights="one"))
    assert (fit.predict(frame, weights="k").upper < plain.upper).all()
