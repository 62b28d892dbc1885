"""Spark: executors answer each pass from their partitions, and the answers are merged in a tree."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql.pandas.types import to_arrow_schema

from crossmix import _frames, _native
from crossmix._errors import CrossmixError
from crossmix._sources import reduce_batches

# An answer, or the message of a fault in the data. A fault is returned and not raised, since a retry cannot mend it.
Outcome = tuple[bytes | None, str | None]


def _merge(first: Outcome, second: Outcome) -> Outcome:
    if first[1] or second[1]:
        return None, first[1] or second[1]
    if first[0] is None or second[0] is None:
        return first[0] or second[0], None
    return _native.Reducer.merge(bytes(first[0]), bytes(second[0])), None


def open_spark(frame: Any, uses: str) -> _native.Data:
    names = _frames.used_names(uses, frame.columns)
    # mapInArrow cannot take a name with a dot in it, so the columns travel under their positions.
    selected = frame.select(*("`" + name.replace("`", "``") + "`" for name in names))
    no_rows = to_arrow_schema(selected.schema).empty_table()
    selected = selected.toDF(*(f"column{position}" for position in range(len(names))))

    def reduce(question: bytes) -> bytes:
        def summarise(batches: Iterable[Any]) -> Iterator[Any]:
            try:
                named = (pa.record_batch(batch.columns, names) for batch in batches)
                answer, fault = reduce_batches(question, named, uses, threads=1), None
            except CrossmixError as error:
                answer, fault = None, f"in one partition, {error}"
            yield pa.record_batch(
                [pa.array([answer], pa.binary()), pa.array([fault], pa.string())], ["answer", "fault"]
            )

        outcomes = selected.mapInArrow(summarise, "answer binary, fault string").rdd.map(tuple)
        answer, fault = outcomes.treeAggregate((None, None), _merge, _merge, depth=3)
        answer = None if fault else answer or reduce_batches(question, [no_rows], uses, threads=1)
        if answer is None:
            raise CrossmixError(fault, "data")
        return bytes(answer)

    return _native.Data.from_batches(uses, _frames.exported(_frames.used_columns(no_rows, uses)[0]), reduce, True)
