"""crossmix beside its peers, from file to answer. The exit status is 1 if an exact peer's likelihood disagrees."""

from __future__ import annotations

import argparse
import importlib.metadata
import subprocess
import sys

from measure import ROOT, Measured, capped, crossmix, print_table
from workloads import TRUE_VARIANCES, WORKLOADS, Workload, own_workload

PEERS = ("polars", "glmm", "lme4", "glmmTMB", "gpboost")
IN_FRAME = ("balanced-1m", "InstEval")
# How far below our log-likelihood a peer may stop, as a share of it. `benchmarks/run slopes` confirms such gaps.
SHORT, SHORT_WITH_SLOPES = 1e-6, 1e-4
# The order of the dense block that is left after elimination.
DENSE = {"InstEval": 1128, "ratings-1m": 3706}


def peer(name: str, workload: Workload, limit: float, in_r: bool = False) -> Measured | str:
    script = (
        ["Rscript", ROOT / "benchmarks/peers/peers.R"] if in_r else [sys.executable, ROOT / "benchmarks/peers/peers.py"]
    )
    result = capped([*map(str, script), name, workload.file(), workload.formula, workload.family], limit)
    if isinstance(result, Measured):
        result.seconds = result.printed["read"] + result.printed["fit"]
    return result


def agrees(name: str, workload: Workload, ours: Measured, theirs: Measured) -> bool:
    """A peer at its default tolerance may stop a little short of our maximum, but never above it."""
    if name == "gpboost":
        ours = crossmix("fit", *workload.arguments(), "--method", "ml", runs=0)
    value = ours.printed["log_likelihood"]
    gain = (value - theirs.printed["log_likelihood"]) / abs(value)
    print(f"{workload.name}: our log-likelihood less {name}'s is {gain:.1e} of it", file=sys.stderr)
    has_slopes = any(variance["term"] not in (None, "(Intercept)") for variance in ours.printed["random"])
    return name == "gpboost" or -1e-9 < gain < (SHORT_WITH_SLOPES if has_slopes else SHORT)


def ratio(theirs: Measured | str | None, seconds: float) -> str:
    if isinstance(theirs, Measured):
        own = (theirs.seconds, theirs.printed["first"])
        warm, cold = (f"{time / seconds:.{0 if time >= 20 * seconds else 1}f}×" for time in own)
        return f"{warm}{'' if warm == cold else f' ({cold})'}, {theirs.megabytes:.0f} MB"
    return theirs or "not run"


def in_frame(workload: Workload, theirs: dict[str, Measured | str], limit: float) -> list[list[str]]:
    rows = []
    for language, name in (("Python", "glmm"), ("R", "lme4")):
        ours, other = peer("crossmix", workload, limit, in_r=language == "R"), theirs.get(name)
        if isinstance(ours, Measured) and isinstance(other, Measured):
            own, others = ours.printed["fit"], other.printed["fit"]
            rows.append([workload.name, language, f"{own:.3f}", f"{name} {others:.3g}", f"{others / own:.0f}×"])
    return rows


def against_limits(workload: Workload, ours: Measured) -> list[list[str]]:
    def fit(*flags: str, **environment: str) -> Measured:
        return crossmix("fit", workload.file(), workload.formula, "--timings", *flags, runs=5, **environment)

    if workload.name in DENSE:
        example = ["cargo", "run", "-q", "--release", "--example", "dense_rate", str(DENSE[workload.name])]
        each = float(subprocess.run(example, cwd=ROOT, capture_output=True, check=True).stdout)
        count = ours.printed["evaluations"]
        figure = f"{count} take {count * each:.3g} s; the whole run is {ours.seconds / (count * each):.1f} times that"
        return [[f"{workload.name}: factors and their inverses at faer's rate", figure]]
    if workload.name == "movers":
        truths = zip(ours.printed["random"], TRUE_VARIANCES, strict=True)
        ends = [f"{truth} in {own['lower']:.2f} to {own['upper']:.2f}" for own, truth in truths]
        return [["movers: the true variances and their intervals", "; ".join(ends)]]
    if workload.name == "balanced-10m":
        one, two, streamed = fit("--threads", "1"), fit("--threads", "2"), fit("--stream")
        return [
            ["balanced-10m: two threads against one", f"{one.seconds / two.seconds:.2f}×"],
            ["balanced-10m: `--stream`", f"{streamed.seconds:.2f} s, {streamed.megabytes:.0f} MB"],
        ]
    if workload.name in ("balanced-1m", "covariates-30"):
        vector, scalar = (
            min(fit(**chosen).printed["seconds"]["fit"] for _ in range(3)) for chosen in ({}, {"CROSSMIX_SCALAR": "1"})
        )
        return [[f"{workload.name}: summary and fit, vector kernels against scalar", f"{scalar / vector:.2f}×"]]
    return []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help="all of them if none is named")
    parser.add_argument("--own", nargs=2, action="append", default=[], metavar=("FILE", "FORMULA"))
    parser.add_argument("--peers", default=",".join(PEERS))
    parser.add_argument("--limit", type=float, default=120, help="the seconds after which a peer is stopped")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - {workload.name for workload in WORKLOADS}:
        parser.error(f"unknown workloads: {sorted(unknown)}")

    rows, frames, limits, disagreements = [], [], [], []
    chosen = [w for w in WORKLOADS if w.name in arguments.workloads or not (arguments.workloads or arguments.own)]
    for workload in chosen + [own_workload(*own) for own in arguments.own]:
        ours = crossmix("fit", *workload.arguments(), "--timings")
        names = [name for name in workload.peers if name in arguments.peers.split(",")]
        theirs = {name: peer(name, workload, arguments.limit, in_r=name in ("lme4", "glmmTMB")) for name in names}
        for name, result in theirs.items():
            if name != "polars" and isinstance(result, Measured) and not agrees(name, workload, ours, result):
                disagreements.append(f"{name} on {workload.name}")
        stages = ours.printed["seconds"]
        own = [f"{ours.seconds:.3f}", f"{ours.megabytes:.0f}", f"{stages['inference'] / sum(stages.values()):.0%}"]
        rows.append([workload.name, *own, *(ratio(theirs.get(name), ours.seconds) for name in PEERS)])
        print(*rows[-1], sep="; ", file=sys.stderr, flush=True)
        frames += in_frame(workload, theirs, arguments.limit) if workload.name in IN_FRAME else []
        limits += against_limits(workload, ours)

    headings = ["workload", "seconds", "MB", "inference", "Polars' read", "glmm", "lme4", "glmmTMB", "GPBoost"]
    print_table("From file to answer; each peer's time as a multiple of ours (first run).", headings, rows)
    print_table("With the data in a frame.", ["workload", "from", "seconds", "peer's seconds", "ratio"], frames)
    print_table("Against limits.", ["measure", "figure"], limits)
    print("\n" + ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("polars", "glmm", "gpboost")))
    if disagreements:
        sys.exit("the likelihoods disagree: " + ", ".join(disagreements))


if __name__ == "__main__":
    main()
