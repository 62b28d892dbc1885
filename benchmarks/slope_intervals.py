"""Coverage of the default intervals with slopes, weights and residual groups: `slope_intervals.py [DATASETS]`."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import Pool
from typing import Any

import numpy as np
from numpy.typing import NDArray

import crossmix
from measure import print_table

Values = NDArray[np.float64]
Random = np.random.Generator
LAWS: dict[str, Callable[[Random, tuple[int, int]], Values]] = {
    "normal": lambda random, shape: random.normal(size=shape),
    "t(5)": lambda random, shape: random.standard_t(5, shape) * 0.6**0.5,
    # One divisor for all of a level's effects, so that they are extreme together.
    "joint t(5)": lambda random, shape: random.normal(size=shape) * (3 / random.chisquare(5, (shape[0], 1))) ** 0.5,
}
FLOORS = {"normal": 0.93, "t(5)": 0.90, "joint t(5)": 0.90}


@dataclass(frozen=True)
class Design:
    """Both factors have an intercept of SD 1 and a slope, and the errors have SD 1."""

    shape: tuple[int, int, int]
    covariate: str
    slope_sd: float
    # `None` for a model that has none.
    correlation: float | None
    empty: float = 0.0
    noise: str = "even"

    def name(self) -> str:
        notes = (
            [self.covariate] + [f"{self.empty:.0%} empty"] * (self.empty > 0) + [self.noise] * (self.noise != "even")
        )
        return f"{' × '.join(map(str, self.shape))}, {', '.join(notes)}"

    def draw(self, law: str, random: Random) -> tuple[dict[str, Any], dict[str, Any]]:
        rows, columns, replicates = self.shape
        a, b = np.divmod(np.repeat(np.flatnonzero(random.random(rows * columns) >= self.empty), replicates), columns)
        x = {"0/1": (a + b + np.arange(len(a)) % replicates) % 2.0, "normal x": random.normal(size=len(a))}
        x |= {"x near 3": 3 + x["normal x"], "x near 50": 50 + x["normal x"]}
        data = {"a": a, "b": b, "x": x[self.covariate], "w": random.lognormal(0, 1, len(a)), "g": b % 4}
        noise = {"even": 1.0, "weights": 1 / data["w"], "residual groups": 2.0 ** data["g"]}[self.noise]
        data["y"] = 1 + data["x"] + np.sqrt(noise) * LAWS[law](random, (len(a), 1))[:, 0]
        for codes, levels in ((a, rows), (b, columns)):
            first, second = LAWS[law](random, (levels, 2)).T
            correlation = self.correlation or 0.0
            slopes = self.slope_sd * (correlation * first + (1 - correlation**2) ** 0.5 * second)
            data["y"] += first[codes] + slopes[codes] * data["x"]
        return data, {"even": {}, "weights": {"weights": "w"}, "residual groups": {"residual_by": "g"}}[self.noise]


DESIGNS = [
    Design((12, 12, 1), "0/1", 0.5, 0.0),
    Design((12, 12, 1), "normal x", 0.2, 0.5),
    Design((12, 12, 4), "0/1", 1.0, -0.8),
    Design((12, 12, 2), "normal x", 2.0, 0.5, empty=0.3),
    Design((12, 30, 1), "x near 3", 0.5, -0.5, empty=0.3),
    Design((40, 24, 1), "0/1", 0.5, 0.3, empty=0.15),
    Design((40, 24, 1), "normal x", 0.5, 1.0),
    Design((12, 12, 1), "0/1", 0.7, None),
    Design((12, 20, 1), "x near 3", 0.3, None, empty=0.3),
    Design((12, 20, 1), "x near 50", 0.02, None),
    Design((12, 12, 2), "normal x", 0.5, 0.3, noise="weights"),
    Design((12, 12, 2), "normal x", 0.5, 0.3, noise="residual groups"),
]


def covers(estimate: dict[str, Any], truth: float) -> bool:
    return estimate["lower"] is not None and bool(estimate["lower"] <= truth <= estimate["upper"])


def coverage(design: Design, law: str, datasets: int) -> list[float]:
    """The lowest among the coefficients, the intercepts, the slopes, the correlations and the residual variances."""
    warnings.simplefilter("ignore")
    random, hits = np.random.default_rng(2024), []
    bar = "||" if design.correlation is None else "|"
    for _ in range(datasets):
        data, settings = design.draw(law, random)
        fit = crossmix.fit(data, f"y ~ x + (x{bar}a) + (x{bar}b)", threads=1, **settings).to_dict()
        variances, residuals = fit["random"][:4], fit["random"][4:]
        kinds = [
            [(one, 1.0) for one in fit["fixed"]],
            [(one, 1.0) for one in variances[0::2]],
            [(one, design.slope_sd**2) for one in variances[1::2]],
            [(one, design.correlation or 0.0) for one in fit["correlations"]],
            [(one, 2.0**k) for k, one in enumerate(residuals)],
        ]
        hits.append([fit["converged"] and covers(one, truth) for kind in kinds for one, truth in kind])
    shares = np.split(np.mean(hits, axis=0), np.cumsum([len(kind) for kind in kinds])[:-1])
    return [float(part.min()) if len(part) else math.nan for part in shares]


def main(datasets: int) -> None:
    settings = [(design, law, datasets) for design in DESIGNS for law in LAWS]
    with Pool() as pool:
        found = pool.starmap(coverage, settings, chunksize=1)
    rows = []
    for first, design in zip(range(0, len(found), len(LAWS)), DESIGNS, strict=True):
        cells = (
            " / ".join(f"{share:.3f}" for share in laws if not math.isnan(share))
            for laws in zip(*found[first : first + len(LAWS)], strict=True)
        )
        rows.append([design.name(), f"{design.slope_sd:g}, {design.correlation}", *cells])
    headings = ["design", "slope SD, correlation", "coefficients", "intercepts", "slopes", "correlations", "residuals"]
    print_table(f"Coverage over {datasets} data sets: {' / '.join(LAWS)}.", headings, rows)
    if any(np.nanmin(shares) < FLOORS[law] for shares, (_, law, _) in zip(found, settings, strict=True)):
        sys.exit("some coverage is below its floor")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
