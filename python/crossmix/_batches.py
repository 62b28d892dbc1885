"""Data that come a batch at a time. Each pass is answered batch by batch, under one schema."""

from __future__ import annotations

import io
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from crossmix import _native
from crossmix._columns import columns_of, used_names
from crossmix._errors import CrossmixError, WrongTypeError
from crossmix._frames import is_a

Batches = Callable[[], Iterable[Any]]


def batch_source(data: Any, uses: str) -> tuple[Batches, bool] | None:
    """A function that gives the batches, and whether it can be called again; None for a frame in memory."""
    if is_a(data, "pyarrow.dataset", "Dataset"):
        names = used_names(uses, data.schema.names)
        return _guarded(lambda: data.to_batches(columns=names, batch_readahead=2, fragment_readahead=1)), True
    if is_a(data, "pyarrow.dataset", "Scanner"):
        return _guarded(data.to_batches), True
    if is_a(data, "polars", "LazyFrame"):
        return _guarded(lambda: data.select(used_names(uses, data.collect_schema().names())).collect_batches()), True
    if is_a(data, "pyarrow", "RecordBatchReader"):
        return _guarded(lambda: data), False
    if isinstance(data, io.IOBase):
        raise WrongTypeError("expected a path, not an open file; pass its path, or read it into a data frame")
    if isinstance(data, list | tuple) and any(isinstance(item, str | os.PathLike) for item in data):
        raise WrongTypeError("expected one path, not a list of them; put the files in a folder, and pass that")
    if callable(data):
        return data, True
    if isinstance(data, list | tuple):
        return lambda: data, True
    if isinstance(data, Iterator):
        return lambda: data, False
    return None


def _guarded(batches: Batches) -> Batches:
    """A library's failure to read is a fault in the data. One in the caller's own function comes through as it is."""

    def guarded() -> Iterator[Any]:
        try:
            yield from batches()
        except CrossmixError:
            raise
        except Exception as error:
            raise CrossmixError(f"the data cannot be read: {error}", "data") from error

    return guarded


def settled(uses: str, batch: Any) -> tuple[str, bool]:
    """The uses with what this batch shows of their types, and whether it leaves any in doubt."""
    return _native.settle(uses, list(columns_of(batch).used(uses).values()))


def reduce_batches(question: bytes, batches: Iterable[Any], uses: str, threads: int | None) -> bytes | None:
    reducer = _native.Reducer(question, threads)
    for batch in map(columns_of, batches):
        reducer.add(_native.Data.from_arrow(uses, list(batch.used(uses).values()), batch.count()))
    return reducer.finish()


def open_batches(batches: Batches, rereadable: bool, uses: str, threads: int | None) -> _native.Data:
    given = batches()
    if not isinstance(given, Iterable):
        raise WrongTypeError(f"the function must return batches, not {type(given).__name__}")
    started, seen, is_open = iter(given), [], True
    while is_open and (batch := next(started, None)) is not None:
        uses, is_open = settled(uses, batch)
        seen.append(batch)
    if not seen:
        raise CrossmixError("the data have no rows", "data")
    unused = [itertools.chain(seen, started)]

    def reduce(question: bytes) -> bytes:
        answer = reduce_batches(question, unused.pop() if unused else batches(), uses, threads)
        if answer is None:
            message = "a second pass found no rows, so the source cannot be reread; pass a function that opens it anew"
            raise CrossmixError(message, "data")
        return answer

    return _native.Data.from_batches(uses, reduce, rereadable)
