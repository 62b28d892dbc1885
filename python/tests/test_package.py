"""The package's own behaviour: names, saving, errors, interruption, and the docs' examples."""

import inspect
import os
import pickle
import re
import shutil
import signal
import threading

import numpy as np
import pandas as pd
import pytest
from conftest import DESIGN, FORMULA, ROOT, command, command_json

import crossmix


def test_the_public_names_are_as_released():
    def public(owner):
        return " ".join(name for name in dir(owner) if not name.startswith("_"))

    def parameters(function):
        return " ".join(inspect.signature(function).parameters)

    assert (
        public(crossmix)
        == "Answer CrossmixError CrossmixWarning Fit compare fit gauge load means plan reliability simulate study"
    )
    assert public(crossmix.Fit) == (
        "correlations covariance effects fitted fixed influence means plan predict random reliability report residuals "
        "save summary tests to_dict"
    )
    assert public(crossmix.Answer) == "differences table to_dict"
    assert parameters(crossmix.fit) == (
        "data formula family link weights residual_by contrasts subset method intervals level tests draws seed "
        "approximate threads stream reading"
    )
    assert parameters(crossmix.Fit.plan) == "self reliability object consistency width parameter cost fixed most"
    assert parameters(crossmix.simulate) == "rows columns replicates seed variances slopes law missing_cells"


def test_save_load_and_pickle(frame, tmp_path):
    frame.index += 100
    fit = crossmix.fit(frame, FORMULA)
    fit.save(tmp_path / "model.json")
    loaded, unpickled = (
        crossmix.load(tmp_path / "model.json"),
        pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit)))),
    )
    for other in (loaded, unpickled):
        assert other.to_dict() == fit.to_dict() and repr(other) == repr(fit)
        pd.testing.assert_frame_equal(other.predict(frame), fit.predict())
        pd.testing.assert_frame_equal(other.effects(), fit.effects())
    pd.testing.assert_series_equal(unpickled.residuals(), fit.residuals())
    pd.testing.assert_frame_equal(unpickled.influence("a:b"), fit.influence("a:b"))
    with pytest.raises(crossmix.CrossmixError, match="holds no rows"):
        loaded.residuals()
    assert (
        command("predict", tmp_path / "model.json", DESIGN).splitlines()[1].startswith(repr(float(fit.fitted()[100])))
    )


CHANGES = {
    "one value": lambda data: data["y"].__setitem__(0, data["y"][0] + 1e-6),
    "a shift, which keeps the likelihood": lambda data: data["y"].__iadd__(5),
    "a swap within a cell": lambda data: data["x"].__setitem__([0, 1], data["x"][[1, 0]]),
    "the names of the levels": lambda data: data["a"].__iadd__(100),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_fit_and_its_pickle_notice_changed_rows(frame, tmp_path, change):
    frame, path = frame.dropna(), tmp_path / "data.csv"
    data = {"y": frame.y.to_numpy().copy(), "x": frame.x.to_numpy().copy(), "a": pd.factorize(frame.a)[0] + 0.0}
    pd.DataFrame(data).to_csv(path, index=False)
    in_memory, on_file = (crossmix.fit(source, "y ~ x + (1|a)") for source in (data, path))
    early = pickle.dumps(on_file)
    CHANGES[change](data)
    pd.DataFrame(data).to_csv(path, index=False)
    for fit in (in_memory, on_file, *map(pickle.loads, (early, pickle.dumps(in_memory), pickle.dumps(on_file)))):
        with pytest.raises(crossmix.CrossmixError, match="changed since the fit"):
            fit.residuals()
    with pytest.raises(crossmix.CrossmixError, match="changed since the fit"):
        pickle.loads(early).influence("a")


def test_no_argument_gets_a_raw_exception(frame, tmp_path):
    fit = crossmix.fit(frame, FORMULA)
    for attempt in (
        lambda: crossmix.fit(frame, None),
        lambda: crossmix.fit(frame.y, FORMULA),
        lambda: crossmix.fit(frame.to_numpy(), FORMULA),
        lambda: crossmix.fit(frame.to_dict("records"), FORMULA),
        lambda: crossmix.fit(lambda: 3, FORMULA),
        lambda: crossmix.fit({}, FORMULA),
        lambda: crossmix.fit(frame, FORMULA, level=object()),
        lambda: crossmix.fit(frame, FORMULA, decimal=","),
        lambda: crossmix.fit(DESIGN, FORMULA, threads=-1),
        lambda: crossmix.fit(DESIGN, FORMULA, stream="yes"),
        lambda: crossmix.fit("nowhere.csv", FORMULA),
        lambda: crossmix.compare(frame, 1, 2),
        lambda: crossmix.load(tmp_path),
        lambda: crossmix.load(None),
        lambda: crossmix.simulate(seed=-1),
        lambda: crossmix.study(colums=3),
        lambda: fit.predict(sheet="2024"),
        lambda: fit.influence(3),
        lambda: fit.reliability("a", sizes=3),
        lambda: fit.save(None),
        lambda: fit.report(3),
    ):
        with pytest.raises(crossmix.CrossmixError):
            attempt()


@pytest.mark.parametrize("version", [1, 2])
def test_a_pickle_of_each_version_still_opens(frame, version):
    old = pickle.loads((ROOT / f"python/tests/fit-v{version}.pickle").read_bytes())
    new = crossmix.fit(frame, old.formula)
    np.testing.assert_allclose(old.residuals(), new.residuals(), atol=1e-7)
    np.testing.assert_allclose(old.influence("a")["x"], new.influence("a")["x"], atol=1e-7)


def test_a_version_one_pickle_keeps_the_model_that_its_types_then_gave():
    fit, answers = pickle.loads((ROOT / "python/tests/typed-v1.pickle").read_bytes())
    np.testing.assert_allclose(fit.predict(), answers["predicted"], rtol=1e-10)
    np.testing.assert_allclose(fit.residuals(), answers["residuals"], atol=1e-10)
    np.testing.assert_allclose(fit.influence("a")["fmid"], answers["influence"], atol=1e-8)


def test_the_other_commands_equal_the_command_line(frame, tmp_path):
    smaller, gauge = "y ~ x + (1|a)", ROOT / "examples/gauge.csv"
    command("fit", DESIGN, FORMULA, "--save", tmp_path / "model.json")
    for answer, arguments in (
        (crossmix.compare(frame, smaller, FORMULA), ("compare", DESIGN, smaller, FORMULA)),
        (crossmix.study(rows=5, law="t", datasets=5), ("study", "--rows=5", "--law=t", "--datasets=5")),
        (
            crossmix.reliability(frame, FORMULA, "a", sizes={"b": range(2, 4), "replicates": 1}),
            ("reliability", DESIGN, FORMULA, "--object=a", "--sizes=b=2,3,replicates=1"),
        ),
        (
            crossmix.gauge(pd.read_csv(gauge), "part", "operator", "width", tolerance=0.5),
            ("gauge", gauge, "--part=part", "--operator=operator", "--measurement=width", "--tolerance=0.5"),
        ),
        (
            crossmix.gauge(gauge, "part", "operator", "width", nested=True),
            ("gauge", gauge, "--part=part", "--operator=operator", "--measurement=width", "--nested"),
        ),
        (crossmix.gauge(gauge, "part", measurement="width"), ("gauge", gauge, "--part=part", "--measurement=width")),
        (
            crossmix.plan(tmp_path / "model.json", width=0.3, parameter="z", cost={"a": 5}),
            ("plan", tmp_path / "model.json", "--width=0.3", "--parameter=z", "--cost=a=5"),
        ),
    ):
        assert answer.to_dict() == command_json(*arguments)
        assert repr(answer).startswith(command(*arguments).rstrip())
        assert len(answer.table) > 1
    assert crossmix.simulate(3, 4, 2, seed=9).to_csv(index=False) == command(
        "simulate", "--rows=3", "--columns=4", "--replicates=2", "--seed=9"
    )
    crossmix.fit(frame, FORMULA).report(tmp_path / "ours.html")
    command("fit", DESIGN, FORMULA, "--report", tmp_path / "theirs.html")
    assert (tmp_path / "ours.html").read_text() == (tmp_path / "theirs.html").read_text()


def test_raters_who_agree_perfectly_have_a_reliability():
    data = {"id": [1, 2, 3] * 2, "rater": [1] * 3 + [2] * 3, "y": [1, 3, 8, 2, 4, 9]}
    found = crossmix.reliability(data, "y ~ (1|id) + (1|rater)", "id").coefficients
    assert [c["estimate"] for c in found[:2]] == pytest.approx([13 / 13.5, 1])


def test_errors_are_exceptions_and_diagnostics_are_warnings(frame):
    stray = frame.assign(x=frame.x.astype(object).where(frame.index != 7, "oops"))
    for data, formula, options, kind, words in (
        (frame, "y ~ (1|aa)", {}, "data", "Did you mean `a`"),
        (frame, "y ~ (x|a) + (1|a)", {}, "formula", "intercept twice"),
        (frame, FORMULA, {"method": "gee"}, "usage", "reml, ml"),
        (frame, FORMULA, {"level": 95}, "usage", "between 0 and 1"),
        (frame, FORMULA, {"family": "Gamma"}, "model", "Gamma family is not supported"),
        (frame, FORMULA, {"family": "poisson", "nAGQ": 5}, "model", "quadrature"),
        (frame[:0], "y ~ (1|a)", {}, "data", "no rows"),
        (stray, "y ~ x + (1|a)", {}, "data", "`oops`"),
        (stray, "x ~ (1|a)", {}, "data", "row 8 has `oops`"),
        (frame.assign(y=np.inf), "y ~ (1|a)", {}, "data", "infinite"),
        ({"y": [1.0, 2.0], "a": ["u"]}, "y ~ (1|a)", {}, "data", "1 values"),
        (pd.concat([frame, frame.y], axis=1), "y ~ (1|a)", {}, "data", "appears twice"),
    ):
        with pytest.raises(crossmix.CrossmixError, match=words) as caught:
            crossmix.fit(data, formula, **options)
        assert pickle.loads(pickle.dumps(caught.value)).kind == kind
    with pytest.raises(TypeError, match="expected a data frame"):
        crossmix.fit(3, FORMULA)
    with pytest.raises(FileNotFoundError):
        crossmix.fit("nowhere.csv", FORMULA)
    with pytest.warns(crossmix.CrossmixWarning) as warned:
        crossmix.fit(frame, FORMULA)
    assert (warned[0].message.code, warned[0].filename) == ("dropped_rows", __file__)


def test_the_notebook_display_keeps_text_as_text(frame):
    shown = crossmix.fit(frame.assign(g=frame.g.replace("yes", "z<b>&")), "y ~ g + (1|a)")._repr_html_()
    assert "gz&lt;b&gt;&amp;" in shown and "<b>" not in shown


def test_long_work_releases_the_gil_and_stops_on_an_interrupt(request):
    # A shell's background job starts with the signal ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    # The timer can fire only if the GIL is free, and the study would run for hours.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        crossmix.study(paper=True, datasets=1_000_000)


@pytest.mark.parametrize("page", ["README.md", "docs/packages.md"])
def test_the_docs_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(block, names)
    assert names["fit"].converged


def test_an_answer_warns_once_of_replicates_that_the_data_lack():
    data, formula = crossmix.simulate(rows=20, columns=10, replicates=1), "y ~ x + (1|a) + (1|b)"
    fit, target = crossmix.fit(data, formula), {"reliability": 0.5, "object": "a", "fixed": {"replicates": 3}}
    for ask in (
        lambda: fit.plan(**target),
        lambda: crossmix.plan(fit, **target),
        lambda: fit.reliability("a", sizes={"replicates": 3}),
        lambda: crossmix.reliability(data, formula, "a", sizes={"replicates": 3}),
    ):
        with pytest.warns(crossmix.CrossmixWarning) as seen:
            ask()
        assert [own.filename for own in seen if own.message.code == "unseen_replicates"] == [__file__]
