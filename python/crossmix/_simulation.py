"""Simulated data, and coverage studies."""

from __future__ import annotations

import inspect
import json
from collections.abc import Sequence
from typing import Any, Literal

from crossmix import _frames, _native
from crossmix._answer import Answer
from crossmix._errors import CrossmixError, WrongTypeError
from crossmix._fit import Intervals, Method
from crossmix._frames import to_json

Law = Literal["normal", "mixture", "t", "laplace", "exponential", "lognormal", "gamma", "uniform", "contaminated"]


def _design(
    rows: int | None = None,
    columns: int | None = None,
    replicates: int | None = None,
    variances: Sequence[float] | None = None,
    slopes: Sequence[float] | None = None,
    law: Law | Sequence[Law] | None = None,
    missing_cells: float | None = None,
) -> str:
    sizes = {"rows": rows, "columns": columns, "replicates": replicates, "missing_cells": missing_cells}
    return to_json(**sizes, variances=variances, slopes=slopes, laws=[law] * 4 if isinstance(law, str) else law)


def simulate(
    rows: int = 10,
    columns: int = 10,
    replicates: int = 10,
    *,
    seed: int = 1,
    variances: Sequence[float] | None = None,
    slopes: Sequence[float] | None = None,
    law: Law | Sequence[Law] = "normal",
    missing_cells: float = 0.0,
) -> Any:
    """Draws `a`, `b`, `x` and `y` from the two-way model: as a pandas frame, or an Arrow table without pandas.

    `variances` and `slopes` are for rows, columns, cells and errors, and default to the paper's. `law` is one law
    for all four terms, or four laws.
    """
    import numpy as np

    design = _design(rows, columns, replicates, variances, slopes, law, missing_cells)
    labelled, numeric = _native.simulate(design, to_json(seed=seed))
    labels = {name: np.array(levels, dtype=object)[np.frombuffer(codes, np.uint32)] for name, levels, codes in labelled}
    return _frames.frame(_frames.kind_of(None), labels | {name: np.frombuffer(raw).copy() for name, raw in numeric})


def study(
    *,
    paper: bool = False,
    datasets: int = 1000,
    seed: int = 1,
    intervals: Intervals | Sequence[Intervals] = (),
    method: Method = "reml",
    level: float = 0.95,
    threads: int | None = None,
    **design: Any,
) -> Answer:
    """The coverage and length of intervals, in the paper's 32 settings or in a `design` given as for `simulate`."""
    if paper and design:
        raise CrossmixError("the paper's settings are fixed; give paper=True or a design, not both")
    if unexpected := sorted(set(design) - set(inspect.signature(_design).parameters)):
        raise WrongTypeError(f"unexpected arguments {unexpected}")
    kinds = [intervals] if isinstance(intervals, str) else intervals
    described = None if paper else json.loads(_design(**design))
    request = to_json(design=described, intervals=kinds, datasets=datasets, seed=seed)
    return Answer(_native.study(request, to_json(method=method, level=level, threads=threads)), _frames.kind_of(None))
