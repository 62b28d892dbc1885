"""Fitting, and what can be done with a fit."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal

from crossmix import _frames, _native
from crossmix._answer import Answer, Printed
from crossmix._errors import CrossmixError, WrongTypeError, checked_path, checked_text, existing_path, warn
from crossmix._frames import to_json
from crossmix._sources import Rows, model_settings, open_rows, uses_of

Method = Literal["reml", "ml"]
Intervals = Literal["adjusted", "asymptotic", "normal", "profile", "wald", "robust", "kenward-roger", "bootstrap"]
Family = Literal["gaussian", "binomial", "poisson", "negative-binomial"]
Link = Literal["identity", "logit", "probit", "cloglog", "log"]
Scale = Literal["response", "link"]
MeanScale = Literal["link", "response", "population"]
Adjustment = Literal["tukey", "holm", "none"]
TestType = Literal[1, 2, 3, "I", "II", "III"]
Contrasts = Literal["treatment", "sum", "helmert"]
FilePath = str | PathLike[str]
Sizes = Mapping[str, float | Sequence[float]]

_PICKLE_VERSION = 2


class Fit(Printed):
    """A fitted model, from `fit` or `load`. The fields of `to_dict()`, such as `aic`, are attributes too."""

    _model: _native.Model | None = None
    _fit: _native.Fit | None = None
    _rows: Rows | None = None
    # What an unpickled fit knows of its data: the used columns and their index, or a path and how to read it.
    _kept: dict[str, Any] | None = None
    _imprint: str | None = None

    @property
    def fixed(self) -> Any:
        """The coefficients, with their standard errors, tests and intervals."""
        return _frames.from_records(self._kind, self.to_dict()["fixed"])

    @property
    def random(self) -> Any:
        """The variances with their intervals, ending with the residual's if the family has one."""
        return _frames.from_records(self._kind, self.to_dict()["random"])

    @property
    def correlations(self) -> Any:
        """The correlations between the effects of one level, with their intervals."""
        rows = [{**row, "term": row["terms"][0], "with": row["terms"][1]} for row in self.to_dict()["correlations"]]
        columns = ["group", "term", "with", "estimate", "lower", "upper", "covariance"]
        return _frames.from_records(self._kind, [{name: row[name] for name in columns} for row in rows], columns)

    @property
    def tests(self) -> Any:
        """An F test for each fixed term, by default of type III."""
        return _frames.from_records(self._kind, self.to_dict()["tests"], ["term", "f", "df1", "df2", "p_value"])

    @property
    def covariance(self) -> Any:
        """The joint covariance of the coefficients, the variances and the covariances."""
        names, matrix = self.to_dict()["covariance"].values()
        return self._matrix("parameter", names, names, matrix)

    def summary(self) -> Printed:
        """All the estimates, tests and notes, which print as on the command line."""
        return Printed((self._json, self._text), self._kind)

    def means(
        self,
        of: str,
        *,
        by: str | None = None,
        pairs: bool = False,
        adjust: Adjustment = "tukey",
        scale: MeanScale = "link",
        at: Sizes | None = None,
    ) -> Answer:
        """The marginal means of a factor or a random term, or the trend in a covariate, at each level of `by`.

        The answer's `table` has them, and with `pairs` its `differences` has each pair. `at`, such as
        `{"dose": [1, 2]}`, takes covariates at these values and not at their means. For a binary or count response,
        `scale="population"` averages over the random effects.
        """
        names = {"of": checked_text(of, "of"), "by": None if by is None else checked_text(by, "by")}
        request = to_json(**names, pairs=pairs, adjust=adjust, scale=scale, at=_listed(at, "at", '{"dose": 5}'))
        fitted, rows = self._refitted(), self._data()
        self._check(rows)
        return self._answer(fitted.means(rows.native, request))

    def effects(self) -> Any:
        """The predicted effects of each level, with their conditional standard deviations, errors and intervals."""
        return _frames.from_records(self._kind, json.loads(self._saved().effects()))

    def predict(
        self,
        data: Any = None,
        *,
        level: float | None = None,
        weights: str | None = None,
        scale: Scale = "response",
        **reading: Any,
    ) -> Any:
        """`fit`, `std_error`, `lower` and `upper` for each row of `data`, by default the fitted data.

        The interval covers a new observation. An unseen level has effect 0, and adds its term's variance.
        `weights` names the column with each new row's weight, which is 1 by default. The fitted data have their own.
        For a binary or count response the interval covers the row's probability or mean, on the chosen `scale`.
        """
        if weights is not None and data is None:
            raise WrongTypeError("weights are for new data; the fitted rows have their own")
        level = self.to_dict()["level"] if level is None else level
        return self._predicted(data, reading, level=level, weights=weights, scale=scale)

    def fitted(self, data: Any = None, **reading: Any) -> Any:
        """The fit for each row, in the order of the input; missing where a predictor is."""
        return self._predicted(data, reading)["fit"]

    def residuals(self, data: Any = None, **reading: Any) -> Any:
        """The response less the fit for each row, in the order of the input; missing for the dropped rows."""
        return self._predicted(data, reading, "residual", residuals=True)["residual"]

    def influence(self, by: str) -> Any:
        """For each level of `by`, the estimates with it less the estimates without it, approximately."""
        found = json.loads(self._refitted().influence(self._data().native, checked_text(by, "by")))
        return self._matrix("level", found["levels"], found["parameters"], found["changes"])

    def reliability(self, object: str, *, sizes: Sizes | None = None, report: FilePath | None = None) -> Answer:
        """Agreement, consistency and Cullis heritability of the random term `object`.

        `sizes`, such as `{"rater": [2, 5], "replicates": 2}`, gives the coefficients for other designs.
        """
        request = to_json(object=object, sizes=_listed(sizes, "sizes", '{"rater": 5}'))
        answer = self._answer(self._saved().reliability(request))
        if report is not None:
            self._report(report, request)
        return answer

    def plan(
        self,
        *,
        reliability: float | None = None,
        object: str | None = None,
        consistency: bool = False,
        width: float | None = None,
        parameter: str | None = None,
        cost: Mapping[str, float] | None = None,
        fixed: Mapping[str, int] | None = None,
        most: Mapping[str, int] | None = None,
    ) -> Answer:
        """The cheapest balanced design that reaches a `reliability` of `object`, or a `width` for `parameter`.

        `cost` gives that of a level of each grouping column, and of an `observation`. `fixed` and `most` bound sizes.
        """
        target = {"reliability": reliability, "object": object, "width": width, "parameter": parameter}
        request = to_json(**target, consistency=consistency, costs=cost, fixed=fixed, most=most)
        return self._answer(self._saved().plan(request))

    def report(self, path: FilePath) -> None:
        """Writes a self-contained HTML page about the fit."""
        self._report(path, None)

    def save(self, path: FilePath) -> None:
        """Writes the model file, which holds no rows. `crossmix.load` and the command line read it."""
        self._saved().save(checked_path(path))

    def __getstate__(self) -> dict[str, Any]:
        rows, kept = self._rows, self._kept
        if rows is not None and (rows.columns or rows.path):
            kept = {"data": rows.columns or rows.path, "reading": rows.reading, "index": rows.index}
        state = {"version": _PICKLE_VERSION, "model": self._saved().text(), "kind": self._kind, "kept": kept}
        return state | {"imprint": self._known_by() if kept else None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] > _PICKLE_VERSION:
            raise CrossmixError("this fit was pickled by a later crossmix; upgrade to read it", "data")
        self._model, self._kept = _native.Model(state["model"]), state["kept"]
        self._imprint = state.get("imprint")
        Printed.__init__(self, self._model.results(), state["kind"])

    def _answer(self, reply: tuple[str, str]) -> Answer:
        """Warns of what the fit itself has not."""
        answer, known = Answer(reply, self._kind), self.diagnostics
        warn((note for note in answer.diagnostics if note not in known), depth=2)
        return answer

    def _matrix(self, heading: str, labels: list[str], names: list[str], rows: list[list[float | None]]) -> Any:
        *names, heading = _frames.distinct([*names, heading])
        columns = {name: [math.nan if row[j] is None else row[j] for row in rows] for j, name in enumerate(names)}
        return _frames.frame(self._kind, {heading: labels, **columns})

    def _saved(self) -> _native.Model:
        if self._model is None:
            self._model = self._refitted().model()
        return self._model

    def _data(self) -> Rows:
        if self._rows is None:
            if self._kept is None:
                raise CrossmixError("a loaded model holds no rows; pass the data, or fit the model again")
            self._rows = open_rows(self._kept["data"], self._fitted_uses(), self._kept["reading"])
            self._rows.kind, self._rows.index = self._kind, self._kept["index"]
        return self._rows

    def _fitted_uses(self) -> str:
        """Each column as the fit took it, whatever the rule for its type is now."""
        return self._saved().uses(to_json(residuals=True, fitted=True))

    def _known_by(self) -> str | None:
        """The imprint of the fitted rows. A pickle of version 1 has none."""
        if self._imprint is None and self._fit is not None:
            self._imprint = self._fit.imprint()
        return self._imprint

    def _check(self, rows: Rows) -> None:
        """A file can change after the fit, and so can memory that is shared with the caller's arrays."""
        if self._known_by() is None:
            self._refitted()
        self._saved().check_rows(rows.native, self._known_by())

    def _refitted(self) -> _native.Fit:
        if self._fit is None:
            self._saved().check_rows(self._data().native, self._imprint)
            fields = ("method", "intervals", "level", "family", "link", "weights", "residual_by", "contrasts", "subset")
            settings = to_json(
                **{name: self.to_dict()[name] for name in (*fields, "draws", "seed")},
                tests=self.test_type,
                approximate=not self.exact,
            )
            again = _native.fit(self._data().native, self.formula, settings)
            if self._imprint is None and not _same_estimates(json.loads(again.results()[0]), self.to_dict()):
                raise CrossmixError("the data have changed since the fit; fit the model again", "data")
            self._fit = again
        return self._fit

    def _report(self, path: FilePath, reliability: str | None) -> None:
        if self._data().is_remote:
            raise CrossmixError("a report draws rows, which never leave Spark's executors; report on a local sample")
        self._refitted().report(self._data().native, checked_path(path), reliability)

    def _predicted(self, data: Any, reading: Mapping[str, Any], first: str = "fit", **request: Any) -> Any:
        import numpy as np

        model, asked = self._saved(), to_json(**request, fitted=data is None)
        if data is not None:
            rows = open_rows(data, model.uses(asked), reading, stream=False)
        elif reading:
            raise WrongTypeError(f"unexpected arguments {sorted(reading)}; options for reading need the data too")
        else:
            rows = self._data()
            if rows.path is not None:
                rows = open_rows(rows.path, self._fitted_uses(), rows.reading, stream=False)
            self._check(rows)
        values, notes = model.predict(rows.native, asked)
        warn(json.loads(notes), depth=2)
        named = zip([first, "std_error", "lower", "upper"], values, strict=True)
        columns = {name: np.frombuffer(column).copy() for name, column in named if name == first or "level" in request}
        return _frames.frame(rows.kind, columns, rows.index)


def _listed(values: Sizes | None, what: str, example: str) -> dict[str, Any]:
    """Each name with a list of values."""
    if not isinstance(values, Mapping | None):
        raise WrongTypeError(f"{what} must be a dict, such as {example}")
    return {name: value if hasattr(value, "__len__") else [value] for name, value in (values or {}).items()}


def _same_estimates(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """Whether two results have one likelihood and the same coefficients, as far as the optimiser settles them."""
    pairs = list(zip(ours["fixed"], theirs["fixed"], strict=False))
    return math.isclose(ours["log_likelihood"], theirs["log_likelihood"], rel_tol=1e-9) and all(
        math.isclose(a["estimate"], b["estimate"], rel_tol=1e-9, abs_tol=1e-5 * (b["std_error"] or 0)) for a, b in pairs
    )


def wrap(fitted: _native.Fit, rows: Rows) -> Fit:
    result = Fit(fitted.results(), rows.kind)
    result._fit, result._rows = fitted, rows
    return result


def fit(
    data: Any,
    formula: str,
    *,
    family: Family = "gaussian",
    link: Link | None = None,
    weights: str | None = None,
    residual_by: str | None = None,
    contrasts: Contrasts = "treatment",
    subset: str | None = None,
    method: Method = "reml",
    intervals: Intervals = "adjusted",
    level: float = 0.95,
    tests: TestType = 3,
    draws: int = 1000,
    seed: int = 1,
    approximate: bool = False,
    threads: int | None = None,
    stream: bool | None = None,
    **reading: Any,
) -> Fit:
    """Fits a mixed model, such as `"y ~ x + (x|a) + (1|b) + (1|a:b)"`.

    A binomial response is 0 and 1, two labels, `cbind(successes, failures)`, or a proportion of `weights` trials.
    `weights` and `residual_by` name columns, and `subset` is a condition in R's syntax, such as `"rt < 2000"`.
    `tests` is the type of the tests of the fixed terms. `draws` is for bootstrap intervals.

    Gaussian random intercepts with too many levels to be exact are fitted by the iterative engine, which `approximate`
    asks for at any size. The fit's `exact` is then false. `seed` is that of its probes, and of the bootstrap.

    `data` is a pandas, Polars, PyArrow or Spark frame, a dict of arrays, or the path of a file or folder. For data
    larger than memory it may be an Arrow dataset, a Polars lazy frame, or a function that returns batches.
    With a path, `stream` chooses whether to hold the rows in memory, and `reading` takes the command line's flags for
    reading, such as `decimal=","` or `sheet="2024"`.
    """
    modelling = model_settings(family, link, weights, residual_by, contrasts, subset)
    rows = open_rows(data, uses_of([formula], **modelling), reading, stream, threads)
    inference = {
        "method": method,
        "intervals": intervals,
        "level": level,
        "tests": str(tests),
        "draws": draws,
        "seed": seed,
        "approximate": approximate,
    }
    settings = to_json(**modelling, **inference, threads=threads)
    result = wrap(_native.fit(rows.native, formula, settings), rows)
    warn(result.diagnostics)
    return result


def load(path: FilePath) -> Fit:
    """Reads a model file written by `Fit.save` or by the command line's `--save`."""
    model = _native.Model.read(existing_path(path))
    result = Fit(model.results(), _frames.kind_of(None))
    result._model = model
    return result
