"""Long simulations of coverage: `intervals.py [paper] [laws] [few] [unseen] [ratios] [profile]`."""

from __future__ import annotations

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import crossmix
from measure import ROOT, print_table

SIZES = [(g, h, m) for m in (10, 30) for h in (10, 50) for g in (10, 50)]
# The coverage printed in the paper's Tables 1 and 2, in hundredths and in the order of SIZES.
PRINTED = {
    "normal": {
        "xi1": [80, 88, 90, 93, 78, 89, 91, 92],
        "xi2": [90, 92, 95, 94, 92, 91, 94, 95],
        "xi3": [92, 93, 92, 92, 93, 94, 94, 95],
        "xi4": [96, 96, 95, 96, 95, 94, 94, 96],
        "row": [82, 94, 88, 92, 79, 97, 75, 94],
        "column": [71, 65, 94, 94, 72, 68, 94, 92],
        "cell": [82, 93, 90, 96, 78, 88, 89, 95],
    },
    "mixture": {
        "xi1": [79, 89, 90, 94, 82, 90, 90, 94],
        "xi2": [80, 89, 90, 94, 80, 88, 92, 95],
        "xi3": [94, 95, 94, 94, 95, 95, 95, 95],
        "xi4": [96, 95, 95, 96, 96, 95, 96, 95],
        "row": [82, 96, 69, 93, 80, 94, 74, 94],
        "column": [72, 63, 92, 89, 71, 73, 91, 91],
        "cell": [81, 91, 91, 95, 78, 88, 88, 94],
    },
}
LAWS = ("normal", "mixture", "t", "laplace", "exponential", "lognormal", "gamma", "uniform", "contaminated")
FEW_LEVELS = [(3, 10, 3), (4, 4, 2), (5, 9, 2), (6, 7, 3), (8, 9, 2)]
# Laws on which no constant of the recipe was chosen, each with mean 0 and variance 1.
UNSEEN: dict[str, Callable[[np.random.Generator, Any], Any]] = {
    "logistic": lambda random, size: random.logistic(0, 3**0.5 / np.pi, size),
    "t(8)": lambda random, size: random.standard_t(8, size) * 0.75**0.5,
    "χ²(4)": lambda random, size: (random.chisquare(4, size) - 4) / 8**0.5,
    "Poisson(2)": lambda random, size: (random.poisson(2, size) - 2) / 2**0.5,
}
DESIGNS = [(10, 10, 2), (10, 10, 10), (10, 50, 3), (50, 10, 3), (20, 20, 3), (50, 50, 2)]
VARIANCES = ("row", "column", "cell", "residual")
PAPERS = (9, 49, 36, 81)
KINDS = ("normal", "adjusted")


def lme4(*arguments: object) -> Any:
    command = ["Rscript", "benchmarks/peers/simulation.R", *map(str, arguments)]
    return json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)


def paper() -> None:
    started = time.perf_counter()
    results = crossmix.study(paper=True).results
    seconds = time.perf_counter() - started
    keys = ("rows", "columns", "replicates", "column_law", "error_law", "parameter", "intervals")
    found = {tuple(result[key] for key in keys): result["coverage"] for result in results}
    for law, printed in PRINTED.items():
        rows = []
        for parameter in (*printed, "residual"):
            cells = []
            for i, size in enumerate(SIZES):
                own, adjusted = (found[(*size, law, law, parameter, kind)] for kind in ("asymptotic", "adjusted"))
                theirs = printed[parameter][i] if parameter in printed else None
                mark = "**" if theirs and abs(100 * own - theirs) > 5 + 1e-9 else ""
                cells.append(f"{theirs or '–'} / {mark}{100 * own:.0f}{mark} / {100 * adjusted:.0f}")
            rows.append([parameter, *cells])
        headings = ["g × h × m", *("×".join(map(str, size)) for size in SIZES)]
        print_table(f"{law} laws: printed / asymptotic / adjusted, in percent.", headings, rows)
    theirs = 4 * 1000 * sum(lme4("time", *size) for size in SIZES)
    print(f"\nThe study took {seconds:.1f} s. lme4's fits would take {theirs / 3600:.1f} h: {theirs / seconds:.0f}×.")


def variances_in(designs: Sequence[tuple[int, int, int]], law: Any, missing: float) -> dict[str, list[dict[str, Any]]]:
    """For each kind of interval, the entry of each design and variance; and the adjusted ones of the slopes."""
    found = []
    for g, h, m in designs:
        design: dict[str, Any] = {"rows": g, "columns": h, "replicates": m, "law": law, "missing_cells": missing}
        found += crossmix.study(datasets=4000, **design).results
    of_kind = {kind: [r for r in found if r["intervals"] == kind and r["parameter"] in VARIANCES] for kind in KINDS}
    return of_kind | {"slopes": [r for r in found if r["intervals"] == "adjusted" and r["parameter"] not in VARIANCES]}


def lowest(entries: Sequence[dict[str, Any]]) -> str:
    return f"{min(entry['coverage'] for entry in entries):.3f}"


def laws() -> None:
    rows, scores = [], {}
    for law in LAWS:
        complete, ragged = (variances_in(DESIGNS, law, missing) for missing in (0.0, 0.3))
        both = {kind: complete[kind] + ragged[kind] for kind in complete}
        scores[law] = [np.mean([entry["score"] for entry in both[kind]]) for kind in KINDS]
        lengths = [
            ours["median_length"] / theirs["median_length"]
            for theirs, ours in zip(*(both[k] for k in KINDS), strict=True)
        ]
        rows.append(
            [
                law,
                *map(lowest, (both["normal"], complete["adjusted"], ragged["adjusted"], both["slopes"])),
                f"{scores[law][1] / scores[law][0]:.2f}",
                f"{max(lengths):.2f}",
                f"{max(entry['upper_over_normal_99'] for entry in both['adjusted']):.2f}",
            ]
        )
        print(*rows[-1], file=sys.stderr)
    headings = [
        "law",
        "normal",
        "adjusted",
        "adjusted, 30% empty",
        "slopes",
        "score",
        "median length",
        "upper end, 99%",
    ]
    print_table(
        "The lowest coverage in any design; then adjusted over normal: the mean score, and the worst lengths.",
        headings,
        rows,
    )
    theirs, ours = np.mean([score for law, score in scores.items() if law != "normal"], axis=0)
    print(f"\nOver all the laws but the normal, the mean score is {ours / theirs:.2f} times that of normal intervals.")


def few() -> None:
    rows = []
    for design in FEW_LEVELS:
        normal, heavy = (
            [e for missing in (0.0, 0.3) for e in variances_in([design], law, missing)["adjusted"]]
            for law in ("normal", "t")
        )
        longest = max(entry["upper_over_normal_99"] for entry in normal)
        rows.append(
            [
                " × ".join(map(str, design)),
                *(lowest(where_fitted(entries)) for entries in (normal, heavy)),
                f"{longest:.2f}",
            ]
        )
    print_table("Few levels, complete and with 30% empty.", ["design", "normal", "t(5)", "upper end, 99%"], rows)


def where_fitted(entries: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Coverage among the data sets that could be fitted. Empty cells can leave a tiny design with too few levels."""
    return [{"coverage": entry["coverage"] / (1 - entry["undefined"])} for entry in entries]


def unseen_covered(setting: tuple[str, int]) -> list[bool]:
    law, seed = setting
    warnings.simplefilter("ignore")
    random, covered = np.random.default_rng(seed), []
    for g, h, m in ((10, 10, 2), (20, 20, 3)):
        a, b, _ = np.indices((g, h, m))
        shapes = ((g, 1, 1), (1, h, 1), (g, h, 1), (g, h, m))
        y = sum(variance**0.5 * UNSEEN[law](random, shape) for variance, shape in zip(PAPERS, shapes, strict=True))
        fit = crossmix.fit({"a": a.ravel(), "b": b.ravel(), "y": np.ravel(y)}, "y ~ (1|a*b)", threads=1)
        covered += [v["lower"] <= truth <= v["upper"] for v, truth in zip(fit.to_dict()["random"], PAPERS, strict=True)]
    return covered


def unseen() -> None:
    with ProcessPoolExecutor() as pool:
        shares = [
            np.mean(list(pool.map(unseen_covered, [(law, seed) for seed in range(2000)], chunksize=50)), 0)
            for law in UNSEEN
        ]
    print_table(
        "The lowest coverage of a variance under other laws.", list(UNSEEN), [[f"{min(s):.3f}" for s in shares]]
    )


def ratios_covered(setting: tuple[tuple[int, int, int], Any, tuple[float, ...], int]) -> list[bool]:
    """With no column variance the study is nested: the rows are operators, and the cells their parts."""
    (g, h, m), law, variances, seed = setting
    warnings.simplefilter("ignore")
    data = crossmix.simulate(g, h, m, seed=seed, law=law, variances=variances, slopes=[0] * 4)
    r, c, i, e = variances
    if c > 0:
        found = crossmix.reliability(data, "y ~ (1|a*b)", "a", threads=1).coefficients
        gauge = crossmix.gauge(data, "a", "b", "y", threads=1).sources[2]
        averaged, error = r / (r + (c + i) / h + e / (h * m)), c + i + e
    else:
        found = crossmix.reliability(data, "y ~ (1|a/b)", "a", threads=1).coefficients
        gauge = crossmix.gauge(data, "b", "a", "y", nested=True, threads=1).sources[2]
        averaged, error = r / (r + i / h + e / (h * m)), r + e
    total = sum(variances)
    return [
        found[0]["lower"] <= r / total <= found[0]["upper"],
        found[2]["lower"] <= averaged <= found[2]["upper"],
        gauge["lower"] <= error <= gauge["upper"],
        gauge["percent_study_variation_lower"]
        <= 100 * (error / total) ** 0.5
        <= gauge["percent_study_variation_upper"],
    ]


def ratios() -> None:
    crossed = [
        (size, variances) for size in ((30, 5, 2), (10, 3, 3)) for variances in ((48, 0.5, 0.7, 0.5), (4, 1, 1, 2))
    ]
    nested = [((3, 5, 2), (0.5, 0, 48, 0.5)), ((5, 10, 3), (1, 0, 4, 2))]
    rows = []
    with ProcessPoolExecutor() as pool:
        for size, variances in crossed + nested:
            row = [
                " × ".join(map(str, size)) + ("" if variances[1] else ", nested"),
                ", ".join(f"{v:g}" for v in variances if v),
            ]
            shares = [
                np.mean(
                    list(
                        pool.map(ratios_covered, [(size, law, variances, seed) for seed in range(1000)], chunksize=50)
                    ),
                    0,
                )
                for law in ("normal", "t")
            ]
            rows.append([*row, *(f"{normal:.3f} / {heavy:.3f}" for normal, heavy in zip(*shares, strict=True))])
    headings = ["design", "variances", "agreement", "averaged", "gauge variance", "% study variation"]
    print_table("Coverage of the intervals for ratios: normal laws / t(5).", headings, rows)


def profile() -> None:
    rows = []
    for law in ("normal", "exponential"):
        design: dict[str, Any] = {"rows": 10, "columns": 10, "replicates": 3, "law": law}
        found = crossmix.study(datasets=4000, intervals=["profile", "adjusted"], **design).results
        for kind in ("profile", "adjusted"):
            shares = [r["coverage"] for r in found if r["intervals"] == kind and r["parameter"] in VARIANCES]
            rows.append([law, kind, *(f"{share:.2f}" for share in shares)])
        rows.insert(-2, [law, "lme4's profile", *(f"{share:.2f}" for share in lme4("profile", 10, 10, 3, law, 100))])
    print_table("Coverage for the variances at 10 × 10 × 3.", ["law", "intervals", *VARIANCES], rows)


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {part.__name__: part for part in (paper, laws, few, unseen, ratios, profile)}
    for name in sys.argv[1:] or parts:
        parts[name]()
