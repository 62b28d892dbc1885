"""Spark: executors answer each pass from their partitions, and the answers are merged in a tree."""

from __future__ import annotations

import datetime
import json
from collections.abc import Iterable, Iterator
from typing import Any

import pyarrow as pa
from pyspark.sql import types

from crossmix import _native
from crossmix._batches import reduce_batches, settled
from crossmix._columns import used_names
from crossmix._errors import CrossmixError, WrongTypeError

# An answer, or the message of a fault in the data. A fault is returned and not raised, since a retry cannot mend it.
Outcome = tuple[bytes | None, str | None]


def _merge(first: Outcome, second: Outcome) -> Outcome:
    if first[1] or second[1]:
        return None, first[1] or second[1]
    if first[0] is None or second[0] is None:
        return first[0] or second[0], None
    return _native.Reducer.merge(bytes(first[0]), bytes(second[0])), None


def _example(field: Any) -> Any:
    """One value of the sort that a column holds, from which the engine settles its use."""
    examples = {
        "NullType": None,
        "NumericType": 0.0,
        **dict.fromkeys(("StringType", "CharType", "VarcharType", "BinaryType", "BooleanType"), True),
        **dict.fromkeys(("DateType", "TimestampType", "TimestampNTZType"), datetime.date.min),
        **dict.fromkeys(("TimeType", "DayTimeIntervalType"), datetime.timedelta()),
    }
    for name in (cls.__name__ for cls in type(field.dataType).__mro__):
        if name in examples:
            return pa.array([examples[name]])
    message = (
        f"column `{field.name}` has the type {field.dataType.simpleString()}; convert it to numbers, dates or text"
    )
    raise CrossmixError(message, "data")


def _first_values(selected: Any, uses: str) -> Any:
    """A row that shows each column's type. Text that must be numbers may be dates, which only a value can show."""
    as_numbers = {use["name"].lower() for use in json.loads(uses) if use["numbers"]}
    values = []
    for field in selected.schema:
        if isinstance(field.dataType, types.StringType) and field.name.lower() in as_numbers:
            column = _quoted(field.name)
            first = selected.select(column).where(f"trim({column}) != ''").head()
            values.append(pa.array([first and first[0]], pa.string()))
        else:
            values.append(_example(field))
    return pa.record_batch(values, selected.columns)


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def open_spark(frame: Any, uses: str) -> _native.Data:
    if not hasattr(type(frame), "mapInArrow"):
        raise WrongTypeError(f"expected a Spark SQL DataFrame, not {type(frame).__name__}")
    if frame.isStreaming or "connect" in type(frame).__module__:
        raise CrossmixError("Spark Connect and streaming frames are not supported; save the rows, and read them")
    names = used_names(uses, frame.columns)
    selected = frame.select(*map(_quoted, names))
    one_row = _first_values(selected, uses)
    uses, no_rows = settled(uses, one_row)[0], one_row.slice(0, 0)
    # mapInArrow cannot take a name with a dot in it, so the columns travel under their positions.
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

    return _native.Data.from_batches(uses, reduce, True)
