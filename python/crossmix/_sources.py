"""Whatever the caller passes as data, made ready for the engine."""

from __future__ import annotations

import errno
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from crossmix import _frames, _native
from crossmix._errors import CrossmixError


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


def open_rows(
    data: Any, uses: str, reading: Mapping[str, Any], stream: bool | None = None, threads: int | None = None
) -> Rows:
    kind = _frames.kind_of(data)
    if isinstance(data, str | os.PathLike):
        path = os.path.abspath(os.path.expanduser(data))
        if not os.path.exists(path):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(data))
        lists = {key: [value] for key, value in reading.items() if key in ("na", "keep_labels", "names")}
        reading = {**reading, **{key: value for key, value in lists.items() if isinstance(value[0], str)}}
        native = _native.Data.from_path(path, uses, _frames.to_json(**reading), stream, threads)
        return Rows(native, kind, path=path, reading=dict(reading))
    if "family" in reading:
        raise CrossmixError("there is no `family`: non-Gaussian responses are not supported yet", "model")
    if reading:
        raise TypeError(f"unexpected arguments {sorted(reading)}; options for reading apply only to a path")
    if _frames.library_of(data) == "pyspark":
        from crossmix._spark import open_spark

        return Rows(open_spark(data, uses), kind, is_remote=True)
    if (batches := _batch_source(data, uses)) is not None:
        return Rows(_open_batches(*batches, uses, threads), kind)
    columns, rows = _frames.used_columns(data, uses)
    native = _native.Data.from_arrow(uses, _frames.exported(columns), rows)
    return Rows(native, kind, columns, data.index if _frames.library_of(data) == "pandas" else None)


def _batch_source(data: Any, uses: str) -> tuple[Callable[[], Iterable[Any]], bool] | None:
    """A function that gives the batches, and whether it can be called again; None for a frame in memory."""
    if callable(data):
        return data, True
    if hasattr(data, "scanner"):
        names = _frames.used_names(uses, data.schema.names)
        return lambda: data.to_batches(columns=names, batch_readahead=2, fragment_readahead=1), True
    if hasattr(data, "collect_batches"):
        return data.select(_frames.used_names(uses, data.collect_schema().names())).collect_batches, True
    if isinstance(data, list | tuple):
        return lambda: data, True
    if isinstance(data, Iterator) or hasattr(data, "read_next_batch"):
        return lambda: data, False
    return None


def reduce_batches(question: bytes, batches: Iterable[Any], uses: str, threads: int | None) -> bytes | None:
    reducer = _native.Reducer(question, threads)
    for batch in batches:
        columns, rows = _frames.used_columns(batch, uses)
        reducer.add(_native.Data.from_arrow(uses, _frames.exported(columns), rows))
    return reducer.finish()


def _open_batches(
    batches: Callable[[], Iterable[Any]], rereadable: bool, uses: str, threads: int | None
) -> _native.Data:
    started = iter(batches())
    first = next(started, None)
    if first is None:
        raise CrossmixError("the data have no rows", "data")
    unused = [itertools.chain([first], started)]

    def reduce(question: bytes) -> bytes:
        answer = reduce_batches(question, unused.pop() if unused else batches(), uses, threads)
        if answer is None:
            message = "a second pass found no rows, so the source cannot be reread; pass a function that opens it anew"
            raise CrossmixError(message, "data")
        return answer

    return _native.Data.from_batches(uses, _frames.exported(_frames.used_columns(first, uses)[0]), reduce, rereadable)
