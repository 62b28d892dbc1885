"""Long simulations of coverage: `intervals.py [paper] [laws] [ratios] [profile]`. Each part prints a table."""

from __future__ import annotations

import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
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
LAWS = ("normal", "mixture", "t", "laplace", "exponential")
DESIGNS = [(10, 10, 2), (10, 10, 10), (10, 50, 3), (50, 10, 3), (20, 20, 3), (50, 50, 2)]
VARIANCES = ("row", "column", "cell", "residual")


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


def laws() -> None:
    rows, longest = [], 0.0
    for law in LAWS:
        row = [law]
        for missing in (0.0, 0.3):
            found: list[dict[str, Any]] = []
            for g, h, m in DESIGNS:
                design = {"rows": g, "columns": h, "replicates": m, "law": law, "missing_cells": missing}
                kinds: Any = ["normal", "adjusted"] if missing else ["normal", "adjusted", "asymptotic"]
                found += crossmix.study(datasets=4000, intervals=kinds, **design).results  # type: ignore[arg-type]
            of_kind = {kind: [r for r in found if r["intervals"] == kind] for kind in kinds}
            row += [
                f"{min(r['coverage'] for r in of_kind[k]):.3f}"
                for k in ("asymptotic", "normal", "adjusted")
                if k in kinds
            ]
            if law == "normal":
                pairs = zip(of_kind["adjusted"], of_kind["normal"], strict=True)
                longest = max(longest, *(ours["median_length"] / theirs["median_length"] for ours, theirs in pairs))
        rows.append(row)
    headings = ["law", "asymptotic", "normal", "adjusted", "normal, 30% empty", "adjusted, 30% empty"]
    print_table("The lowest coverage of any slope or variance in any design.", headings, rows)
    print(f"\nUnder normal laws the median adjusted interval is at most {longest:.3f} times as long as the normal one.")


def ratios_covered(setting: tuple[tuple[int, int, int], Any, tuple[float, ...], int]) -> list[bool]:
    (g, h, m), law, variances, seed = setting
    warnings.simplefilter("ignore")
    data = crossmix.simulate(g, h, m, seed=seed, law=law, variances=variances, slopes=[0] * 4)
    found = crossmix.reliability(data, "y ~ (1|a*b)", "a", threads=1).coefficients
    gauge = crossmix.gauge(data, "a", "b", "y", threads=1).sources[2]
    r, c, i, e = variances
    single, averaged = r / (r + c + i + e), r / (r + (c + i) / h + e / (h * m))
    return [
        found[0]["lower"] <= single <= found[0]["upper"],
        found[2]["lower"] <= averaged <= found[2]["upper"],
        gauge["percent_study_variation_lower"] <= 100 * (1 - single) ** 0.5 <= gauge["percent_study_variation_upper"],
    ]


def ratios() -> None:
    rows = []
    with ProcessPoolExecutor() as pool:
        for size in ((30, 5, 2), (10, 3, 3)):
            for variances in ((48.0, 0.5, 0.7, 0.5), (4.0, 1.0, 1.0, 2.0)):
                row = [" × ".join(map(str, size)), ", ".join(f"{variance:g}" for variance in variances)]
                for law in ("normal", "t"):
                    settings = [(size, law, variances, seed) for seed in range(1000)]
                    row += [
                        f"{share:.3f}" for share in np.mean(list(pool.map(ratios_covered, settings, chunksize=50)), 0)
                    ]
                rows.append(row)
    measures = [
        f"{name}, {law}" for law in ("normal", "t(5)") for name in ("agreement", "averaged", "% study variation")
    ]
    print_table("Coverage of the intervals for ratios.", ["design", "variances", *measures], rows)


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
    parts: dict[str, Callable[[], None]] = {part.__name__: part for part in (paper, laws, ratios, profile)}
    for name in sys.argv[1:] or parts:
        parts[name]()
