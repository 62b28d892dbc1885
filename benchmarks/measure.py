"""Runs one process under a cap on memory and time, and measures it."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
BINARY = ROOT / "target/release/crossmix"
MEMORY_CAP_KB = 18 << 20

Arguments = Sequence[str | Path]


@dataclass
class Measured:
    seconds: float
    megabytes: float
    printed: Any


def capped(command: Arguments, limit: float) -> Measured | str:
    """The measurement, with the JSON that the command printed last; or else why there is none."""
    script = f'ulimit -v {MEMORY_CAP_KB}; exec timeout {limit} time -f %M "$@"'
    done = subprocess.run(["sh", "-c", script, "sh", *command], capture_output=True, text=True, check=False)
    if done.returncode != 0:
        return f"over {limit:g} s" if done.returncode == 124 else "failed"
    start = 0 if done.stdout.startswith("{") else done.stdout.rindex("\n{")
    return Measured(0.0, int(done.stderr.split()[-1]) / 1024, json.loads(done.stdout[start:]))


def crossmix(*arguments: str | Path, runs: int = 9, **environment: str) -> Measured:
    """The command's median time from process start to exit. A first run, under the cap, gives its memory and output."""
    command = [BINARY, *arguments, "--json"]
    first = capped(["env", *(f"{name}={value}" for name, value in environment.items()), *command], 3600)
    if isinstance(first, str):
        sys.exit(f"crossmix {first}: {arguments}")
    times: list[float] = []
    while len(times) < runs and sum(times) < 8:
        started = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True, env=os.environ | environment)
        times.append(time.perf_counter() - started)
    first.seconds = sorted(times)[(len(times) - 1) // 2] if times else 0.0
    return first


def print_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    print(f"\n{title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |", flush=True)
