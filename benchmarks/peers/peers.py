"""Times one Python peer on one file: `peers.py NAME FILE FORMULA FAMILY`. Start-up and imports are not timed."""

from __future__ import annotations

import importlib
import json
import re
import sys
import time
import warnings
from typing import Any


def groups_of(formula: str) -> list[list[str]]:
    return [term.split(":") for term in re.findall(r"\|([^)]+)\)", formula)]


def fit_glmm(frame: Any, formula: str, family: str) -> float:
    import glmm

    options = {"satterthwaite": False} if family == "gaussian" else {"family": family}
    return float(glmm.fit(frame, formula, **options).loglik)


def fit_crossmix(frame: Any, formula: str, family: Any) -> float:
    import crossmix

    return float(crossmix.fit(frame, formula, family=family).log_likelihood)


def fit_gpboost(frame: Any, formula: str, family: str) -> float:
    """By ML, with the iterative solver, whose likelihood is approximate."""
    import gpboost
    import numpy as np

    fixed = [term for term in formula.split("~")[1].replace(" ", "").split("+") if "|" not in term]
    groups = np.column_stack([frame.groupby(term, observed=True).ngroup() for term in groups_of(formula)])
    model = gpboost.GPModel(group_data=groups, likelihood=family, matrix_inversion_method="iterative")
    model.fit(y=frame["y"].to_numpy(float), X=np.column_stack([np.ones(len(frame)), frame[fixed]]))
    return -float(model.get_current_neg_log_likelihood())


def once(name: str, file: str, formula: str, family: str) -> dict[str, float | None]:
    import polars as pl

    started = time.perf_counter()
    table = pl.read_csv(file)
    if name == "polars":
        return {"read": time.perf_counter() - started, "fit": 0.0, "log_likelihood": None}
    # Every peer gets the quickest reader there is, and labels already coded.
    labels = {name for term in groups_of(formula) for name in term}
    frame = table.with_columns(pl.col(labels).cast(pl.String).cast(pl.Categorical)).to_pandas()
    read = time.perf_counter()
    value = {"glmm": fit_glmm, "gpboost": fit_gpboost, "crossmix": fit_crossmix}[name](frame, formula, family)
    return {"read": read - started, "fit": time.perf_counter() - read, "log_likelihood": value}


def main(name: str, file: str, formula: str, family: str) -> None:
    warnings.simplefilter("ignore")
    for module in (name, "pandas", "pyarrow"):
        importlib.import_module(module)
    started, runs = time.perf_counter(), [once(name, file, formula, family)]
    while len(runs) < 7 and (time.perf_counter() - started) * (1 + 1 / len(runs)) < 8:
        runs.append(once(name, file, formula, family))
    totals = [(run["read"] or 0) + (run["fit"] or 0) for run in runs]
    median = runs[totals.index(sorted(totals)[(len(runs) - 1) // 2])]
    print(json.dumps({**median, "first": totals[0]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
