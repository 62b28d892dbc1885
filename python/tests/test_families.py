"""Binary and count responses, by each way into the package."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from conftest import OUTCOMES, command, command_json

import crossmix

RIGHT = " ~ x + f + (x|a) + (1|b)"


@pytest.fixture
def outcomes():
    return pd.read_csv(OUTCOMES)


def numbers(results):
    return [results["log_likelihood"], *(one["upper"] for one in results["fixed"] + results["random"])]


def test_every_spelling_of_a_binary_response_is_one_model(outcomes):
    expected, truth = (
        numbers(command_json("fit", OUTCOMES, "right" + RIGHT, "--family=binomial")),
        outcomes.right == "yes",
    )
    reversed_names = pd.Categorical(np.where(truth, "a", "z"), ["z", "a"])
    for right in (outcomes.right, truth, truth.astype(int), truth.astype("boolean"), reversed_names):
        data = outcomes.assign(right=right)
        for source in (data, lambda data=data: (data[start : start + 50] for start in range(0, len(data), 50))):
            fit = crossmix.fit(source, "right" + RIGHT, family="binomial")
            assert numbers(fit.to_dict()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("response", "settings"),
    [("cbind(hits, n - hits)", {"family": "binomial", "link": "probit"}), ("count", {"family": "negative-binomial"})],
)
def test_a_fit_its_pickle_and_its_file_agree(outcomes, tmp_path, response, settings):
    fit = crossmix.fit(outcomes, response + RIGHT, **settings)
    again = pickle.loads(pickle.dumps(fit))
    observed = outcomes["count" if response == "count" else "share"]
    np.testing.assert_allclose(again.residuals(), observed - fit.fitted(), atol=1e-12)
    pd.testing.assert_frame_equal(again.influence("a"), fit.influence("a"))
    fit.save(tmp_path / "model.json")
    assert crossmix.load(tmp_path / "model.json").to_dict() == fit.to_dict()
    printed = command("predict", tmp_path / "model.json", OUTCOMES, "--scale=link")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed)), fit.predict(scale="link"), rtol=1e-10)


def test_a_swap_of_responses_within_a_cell_is_noticed(outcomes):
    data = {"a": outcomes.a.to_numpy(), "x": outcomes.x.to_numpy(), "y": outcomes["count"].to_numpy(float)}
    data["y"] = data["y"].copy()
    fit = crossmix.fit(data, "y ~ x + (1|a)", family="poisson")
    pair = [data["y"][:20].argmin(), data["y"][:20].argmax()]
    data["y"][pair] = data["y"][pair[::-1]]
    with pytest.raises(crossmix.CrossmixError, match="changed since the fit"):
        fit.residuals()
