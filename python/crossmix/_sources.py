"""Whatever the caller passes as data, made ready for the engine."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from crossmix import _frames, _native
from crossmix._batches import batch_source, open_batches
from crossmix._columns import columns_of
from crossmix._errors import CrossmixError, WrongTypeError, checked_text, existing_path

_GRID_OPTIONS = {"wide", "wide_columns", "wide_name"}


@dataclass
class Rows:
    """The engine's handle on some data, and what is needed to open them again."""

    native: _native.Data
    kind: str
    columns: dict[str, Any] | None = None
    index: Any = None
    path: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)
    is_remote: bool = False


def model_settings(*values: str | None) -> dict[str, str | None]:
    """What defines a model besides its formula, by name."""
    return dict(zip(("family", "link", "weights", "residual_by", "contrasts", "subset"), values, strict=True))


def uses_of(formulas: Sequence[str], **modelling: str | None) -> str:
    """The columns that the formulas and the settings of their model use, as the engine lists them."""
    if not isinstance(modelling.get("weights"), str | None):
        raise WrongTypeError("weights must be the name of a column; add the weights to the data")
    settings = {name: checked_text(value, name) for name, value in modelling.items() if value is not None}
    return _native.uses([checked_text(formula, "a formula") for formula in formulas], _frames.to_json(**settings))


def open_rows(
    data: Any, uses: str, reading: Mapping[str, Any], stream: bool | None = None, threads: int | None = None
) -> Rows:
    kind = _frames.kind_of(data)
    if refused := {name for name in reading if name.lower() in ("nagq", "ziformula")}:
        raise CrossmixError(
            f"`{min(refused)}`: adaptive quadrature and zero inflation are not supported; leave it out", "model"
        )
    if stream not in (None, True, False):
        raise WrongTypeError(f"stream must be True, False or None, not {stream!r}")
    threads = _native.threads(_frames.to_json(threads=threads))
    if isinstance(data, str | os.PathLike):
        lists = {key: [value] for key, value in reading.items() if key in ("na", "keep_labels", "names")}
        reading = {**reading, **{key: value for key, value in lists.items() if isinstance(value[0], str)}}
        path, stream = existing_path(data), None if stream is None else bool(stream)
        return Rows(
            _native.Data.from_path(path, uses, _frames.to_json(**reading), stream, threads),
            kind,
            path=path,
            reading=dict(reading),
        )
    if unexpected := sorted(set(reading) - _GRID_OPTIONS):
        raise WrongTypeError(f"unexpected arguments {unexpected}; options for reading apply only to a path")
    is_spark, batches = _frames.library_of(data) == "pyspark", batch_source(data, uses)
    if any(reading.values()):
        if is_spark or batches is not None:
            raise CrossmixError("a grid must be a path or a frame in memory; collect it, or unpivot it first")
        grid = columns_of(data).grid()
        native = _native.Data.from_grid(uses, list(grid), list(grid.values()), _frames.to_json(**reading))
        return Rows(native, kind, grid, reading=dict(reading))
    if is_spark:
        from crossmix._spark import open_spark

        return Rows(open_spark(data, uses), kind, is_remote=True)
    if batches is not None:
        return Rows(open_batches(*batches, uses, threads), kind)
    frame = columns_of(data)
    columns = frame.used(uses)
    return Rows(_native.Data.from_arrow(uses, list(columns.values()), frame.count()), kind, columns, frame.index)
