"""Coverage of the default and of Wald's intervals for binary and count responses: `family_intervals.py [DATASETS]`."""

from __future__ import annotations

import sys
import warnings
from dataclasses import dataclass
from multiprocessing import Pool
from typing import Any, Final

import numpy as np

import crossmix
from measure import print_table
from slope_intervals import covers

KINDS: Final = ("adjusted", "wald")
SLOPE = 0.3
FLOORS = [0.93, 0.93, 0.93, 0.92]


@dataclass(frozen=True)
class Design:
    """There is a covariate for each factor and one within cells. `slope_sd` is for a random slope on the last."""

    shape: tuple[int, int, int]
    family: str
    intercept: float
    sds: tuple[float, float]
    link: str | None = None
    slope_sd: float = 0.0

    def draw(self, random: np.random.Generator) -> dict[str, Any]:
        rows, columns, replicates = self.shape
        a, b = np.divmod(np.repeat(np.arange(rows * columns), replicates), columns)
        xa, xb, xw = random.normal(size=rows)[a], random.normal(size=columns)[b], random.normal(size=len(a))
        link = self.intercept + SLOPE * (xa + xb + xw) + random.normal(0, self.slope_sd, rows)[a] * xw
        link += random.normal(0, self.sds[0], rows)[a] + random.normal(0, self.sds[1], columns)[b]
        if self.family == "binomial":
            noise = {None: random.logistic, "probit": random.normal, "cloglog": random.gumbel}[self.link]
            y = (link + noise(size=len(a)) > 0).astype(float)
        else:
            frailty = random.gamma(2, 0.5, len(a)) if self.family == "negative-binomial" else 1
            y = random.poisson(np.exp(link) * frailty).astype(float)
        return {"a": a, "b": b, "xa": xa, "xb": xb, "xw": xw, "y": y}


DESIGNS = [
    Design((12, 12, 2), "binomial", 0, (1, 0.5)),
    Design((12, 12, 2), "binomial", -2, (0.5, 1)),
    Design((20, 20, 1), "binomial", 0.5, (1, 1.8)),
    Design((12, 12, 8), "binomial", 0, (0.2, 1)),
    Design((20, 100, 1), "binomial", 1, (1, 1.5)),
    Design((12, 12, 2), "binomial", 0, (0.5, 0.8), "probit"),
    Design((12, 12, 2), "binomial", -0.5, (0.5, 0.8), "cloglog"),
    Design((12, 12, 3), "binomial", 0, (1, 0.5), slope_sd=0.6),
    Design((12, 12, 2), "poisson", -1, (0.5, 1)),
    Design((12, 12, 2), "poisson", 2, (0.1, 0.5)),
    Design((12, 12, 2), "negative-binomial", 1, (0.3, 0.8)),
]


def coverage(design: Design, datasets: int) -> list[list[float]]:
    """For each kind, the lowest of: the intercept, the coefficients between levels, that within, and the variances."""
    warnings.simplefilter("ignore")
    random, hits = np.random.default_rng(2024), []
    formula = f"y ~ xa + xb + xw + ({'xw' if design.slope_sd else '1'}|a) + (1|b)"
    sds = [design.sds[0], *[design.slope_sd] * (design.slope_sd > 0), design.sds[1]]
    truths = [design.intercept, SLOPE, SLOPE, SLOPE, *(sd**2 for sd in sds)]
    settings: dict[str, Any] = {"family": design.family, "link": design.link, "threads": 1}
    for _ in range(datasets):
        data = design.draw(random)
        for kind in KINDS:
            fit = crossmix.fit(data, formula, intervals=kind, **settings).to_dict()
            pairs = zip(fit["fixed"] + fit["random"], truths, strict=True)
            hits.append([fit["converged"] and covers(estimate, truth) for estimate, truth in pairs])
    shares = np.reshape(hits, (datasets, len(KINDS), -1)).mean(axis=0)
    return [[float(part.min()) for part in np.split(own, [1, 3, 4])] for own in shares]


def main(datasets: int) -> None:
    with Pool() as pool:
        found = pool.starmap(coverage, [(design, datasets) for design in DESIGNS], chunksize=1)
    rows = []
    for design, shares in zip(DESIGNS, found, strict=True):
        slope = f"; slope {design.slope_sd:g}" * (design.slope_sd > 0)
        truth = f"{design.intercept:g}; {design.sds[0]:g}, {design.sds[1]:g}{slope}"
        cells = (" / ".join(f"{share:.3f}" for share in kinds) for kinds in zip(*shares, strict=True))
        rows.append([design.link or design.family, " × ".join(map(str, design.shape)), truth, *cells])
    headings = ["family", "design", "intercept; SDs", "intercept", "between levels", "within", "variances"]
    print_table(f"Coverage over {datasets} data sets: {' / '.join(KINDS)}.", headings, rows)
    if any(share < floor for shares in found for share, floor in zip(shares[0], FLOORS, strict=True)):
        sys.exit("some coverage is below its floor")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
