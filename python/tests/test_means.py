"""Means, summaries, and the kinds of intervals that need more than the fit."""

import pickle

import pandas as pd
import pytest
from conftest import DESIGN, OUTCOMES, assert_alike, command, command_json

import crossmix

CROSSED = "y ~ f * g + log(x) + (1|a) + (1|b)"


@pytest.mark.parametrize("intervals", ["adjusted", "robust", "kenward-roger", "bootstrap"])
def test_frames_batches_and_pickles_give_the_command_line_s_means(frame, intervals):
    settings = {"intervals": intervals, "draws": 50, "seed": 3}
    flags = [f"--{name}={value}" for name, value in settings.items()]
    expected = command_json("means", DESIGN, CROSSED, "--of=f", "--by=g", "--pairs", "--at=x=2", *flags)
    request = {"by": "g", "pairs": True, "at": {"x": 2}}
    for data in (frame, lambda: (frame[start : start + 23] for start in range(0, len(frame), 23))):
        assert_alike(crossmix.means(data, CROSSED, "f", **request, **settings).to_dict(), expected)
    fit = pickle.loads(pickle.dumps(crossmix.fit(frame, CROSSED, tests=2, **settings)))
    assert_alike(fit.to_dict(), command_json("fit", DESIGN, CROSSED, "--tests=2", *flags))
    means = fit.means("f", **request)
    for table, key in ((means.table, "means"), (means.differences, "contrasts")):
        pd.testing.assert_frame_equal(table, pd.DataFrame(expected[key]).astype({"df": float}), rtol=1e-9)


def test_a_population_mean_is_the_command_line_s():
    formula, flags = "right ~ f + (1|a) + (1|b)", ["--family=binomial", "--of=a", "--scale=population"]
    means = crossmix.fit(pd.read_csv(OUTCOMES), formula, family="binomial").means("a", scale="population")
    assert_alike(means.to_dict(), command_json("means", OUTCOMES, formula, *flags))
    assert means.differences.empty


def test_a_summary_prints_as_the_command_line_does(frame):
    assert str(crossmix.fit(frame, CROSSED).summary()).startswith(command("fit", DESIGN, CROSSED))


def test_a_slope_that_was_left_out_is_a_warning():
    data = crossmix.simulate(30, 20, 2)
    data["y"] += data.x * data.b.astype("category").cat.codes
    with pytest.warns(crossmix.CrossmixWarning, match=r"\(x\|b\)"):
        crossmix.fit(data, "y ~ x + (1|a) + (1|b)")
