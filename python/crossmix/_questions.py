"""Means, comparisons, reliability, gauges and plans."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

from crossmix import _native
from crossmix._answer import Answer
from crossmix._errors import CrossmixError, CrossmixWarning, WrongTypeError, checked_path, warn
from crossmix._fit import Adjustment, Contrasts, Family, FilePath, Fit, Link, MeanScale, Method, Sizes, fit, load, wrap
from crossmix._frames import to_json
from crossmix._sources import model_settings, open_rows, uses_of


def _asked(question: Callable[[], Answer]) -> Answer:
    """The answer, with each of its warnings given once, and from the user's line."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CrossmixWarning)
        answer = question()
    warn(answer.diagnostics, depth=2)
    return answer


def means(
    data: Any,
    formula: str,
    of: str,
    *,
    by: str | None = None,
    pairs: bool = False,
    adjust: Adjustment = "tukey",
    scale: MeanScale = "link",
    at: Sizes | None = None,
    **fitting: Any,
) -> Answer:
    """Fits the model, with any arguments of `fit`, and gives the means of `of`; see `Fit.means`."""
    return _asked(
        lambda: fit(data, formula, **fitting).means(of, by=by, pairs=pairs, adjust=adjust, scale=scale, at=at)
    )


def compare(
    data: Any,
    *formulas: str | Sequence[str],
    family: Family = "gaussian",
    link: Link | None = None,
    weights: str | None = None,
    residual_by: str | None = None,
    contrasts: Contrasts = "treatment",
    subset: str | None = None,
    method: Method = "reml",
    approximate: bool = False,
    seed: int = 1,
    threads: int | None = None,
    **reading: Any,
) -> Answer:
    """Likelihood-ratio tests, AIC and BIC on the rows that all formulas can use; by ML if the fixed parts differ."""
    texts = [
        text
        for given in formulas
        for text in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    ]
    modelling = model_settings(family, link, weights, residual_by, contrasts, subset)
    rows = open_rows(data, uses_of(texts, **modelling), reading, threads=threads)
    settings = to_json(**modelling, method=method, approximate=approximate, seed=seed, threads=threads)
    answer = Answer(_native.compare(rows.native, texts, settings), rows.kind)
    warn(answer.diagnostics)
    return answer


def reliability(
    data: Any,
    formula: str,
    object: str,
    *,
    sizes: Sizes | None = None,
    family: Family = "gaussian",
    link: Link | None = None,
    weights: str | None = None,
    residual_by: str | None = None,
    contrasts: Contrasts = "treatment",
    subset: str | None = None,
    report: FilePath | None = None,
    method: Method = "reml",
    intervals: Literal["adjusted", "normal"] = "adjusted",
    level: float = 0.95,
    approximate: bool = False,
    seed: int = 1,
    threads: int | None = None,
    **reading: Any,
) -> Answer:
    """Fits the model and gives the reliability of the random term `object`; see `Fit.reliability`."""
    modelling = model_settings(family, link, weights, residual_by, contrasts, subset)
    rows = open_rows(data, uses_of([formula], **modelling), reading, threads=threads)
    solving = {"method": method, "approximate": approximate, "seed": seed, "threads": threads}
    settings = to_json(**modelling, **solving, intervals=intervals, level=level)
    fitted = wrap(_native.fit(rows.native, formula, settings, True), rows)
    return _asked(lambda: fitted.reliability(object, sizes=sizes, report=report))


def gauge(
    data: Any,
    part: str,
    operator: str | None = None,
    measurement: str | None = None,
    *,
    nested: bool = False,
    subset: str | None = None,
    tolerance: float | None = None,
    report: FilePath | None = None,
    method: Method = "reml",
    intervals: Literal["adjusted", "normal"] = "adjusted",
    level: float = 0.95,
    threads: int | None = None,
    **reading: Any,
) -> Answer:
    """The gauge R&R table. `tolerance` is the upper specification limit less the lower; `report` is an HTML path.

    `nested` says that each operator measured parts of their own. With no `operator`, the study is of repeatability.
    """
    if measurement is None:
        raise WrongTypeError("gauge needs `measurement`, the name of the column of measurements")
    columns = {"part": part, "operator": operator, "measurement": measurement}
    study = to_json(**columns, tolerance=tolerance, nested=nested, subset=subset)
    rows = open_rows(data, uses_of([_native.gauge_formula(study)], subset=subset), reading, threads=threads)
    if rows.is_remote and report is not None:
        raise CrossmixError("a report draws rows, which never leave Spark's executors; report on a local sample")
    settings = to_json(method=method, intervals=intervals, level=level, threads=threads)
    answer = Answer(
        _native.gauge(rows.native, study, settings, None if report is None else checked_path(report)), rows.kind
    )
    warn(answer.diagnostics)
    return answer


def plan(model: Fit | FilePath, **target: Any) -> Answer:
    """The cheapest design that reaches a target, from a fit or a model file; see `Fit.plan`."""
    return _asked(lambda: (model if isinstance(model, Fit) else load(model)).plan(**target))
