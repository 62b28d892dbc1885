"""The columns of a frame in memory. A frame is known by its type, since a column can imitate any attribute."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from crossmix import _native
from crossmix._arrays import to_arrow
from crossmix._errors import CrossmixError, WrongTypeError, checked_text
from crossmix._frames import is_a


def _spelled(name: object) -> str:
    return checked_text(str(name), "a name")


def _positions(uses: str, names: Sequence[object]) -> list[int]:
    spelled = [_spelled(name) for name in names]
    return [_native.find_column(use["name"], spelled) for use in json.loads(uses)]


def used_names(uses: str, names: Sequence[str]) -> list[str]:
    """The names that the model uses, once each and in the data's order."""
    return [names[position] for position in sorted(set(_positions(uses, names)))]


@dataclass
class Columns:
    """A frame's names, the way to each column by its position, its number of rows, and any pandas index."""

    names: list[Any]
    column: Callable[[int], Any]
    rows: int | None
    index: Any = None
    # How many of the last names are levels of the index.
    index_levels: int = 0

    def used(self, uses: str) -> dict[str, Any]:
        """The used columns as Arrow tables, under their names in the formula."""
        return {
            use["name"]: to_arrow(self.column(position), use["name"], use["numbers"] or use["either"])
            for use, position in zip(json.loads(uses), _positions(uses, self.names), strict=True)
        }

    def grid(self) -> dict[str, Any]:
        """Every column, led by the index if that labels the rows."""
        own = len(self.names) - self.index_levels
        names = [*self.names[own:], *self.names[:own]]
        columns = [self.column(position) for position in (*range(own, len(self.names)), *range(own))]
        if self.index is not None and not self.index_levels and not _counts_rows(self.index):
            names, columns = ["", *names], [self.index, *columns]
        names = [_spelled(name) for name in names]
        if repeated := [name for position, name in enumerate(names) if name in names[:position]]:
            raise CrossmixError(f"the column name `{repeated[0]}` appears twice; rename one", "data")
        return {name: _grid_column(column, name) for name, column in zip(names, columns, strict=True)}

    def count(self) -> int:
        """The number of rows, which matters when no column is used."""
        if self.rows is not None:
            return self.rows
        return next((len(column) for column in map(self.column, range(len(self.names))) if _has_rows(column)), 0)


def _has_rows(column: Any) -> bool:
    return hasattr(column, "__len__") and not isinstance(column, str) and getattr(column, "shape", None) != ()


def _counts_rows(index: Any) -> bool:
    return bool(index.dtype.kind in "iu")


def _grid_column(values: Any, name: str) -> Any:
    """Numbers where they can be, and else labels. The engine then says if it needed numbers."""
    try:
        return to_arrow(values, name, True)
    except CrossmixError:
        return to_arrow(values, name, False)


def columns_of(data: Any) -> Columns:
    import pyarrow as pa

    if isinstance(data, Mapping):
        return _of_mapping(data)
    if is_a(data, "pandas", "DataFrame"):
        return _of_pandas(data)
    if is_a(data, "polars", "DataFrame"):
        return Columns(data.columns, data.to_series, len(data))
    if hasattr(type(data), "__arrow_c_stream__") and not _is_one_column(data):
        table = pa.table(data)
        return Columns(table.schema.names, lambda position: table.select([position]), len(table))
    raise WrongTypeError(f"expected a data frame, a dict of arrays, Arrow batches or a path, not {type(data).__name__}")


def _is_one_column(data: Any) -> bool:
    return is_a(data, "pandas", "Series") or is_a(data, "polars", "Series") or is_a(data, "pyarrow", "ChunkedArray")


def _of_pandas(data: Any) -> Columns:
    own = list(data.columns)
    levels = [level for level, name in enumerate(data.index.names) if name is not None and name not in own]

    def column(position: int) -> Any:
        if position < len(own):
            return data.iloc[:, position]
        return data.index.get_level_values(data.index.names[levels[position - len(own)]])

    return Columns([*own, *(data.index.names[level] for level in levels)], column, len(data), data.index, len(levels))


def _of_mapping(data: Mapping[Any, Any]) -> Columns:
    indexes = [values.index for values in data.values() if is_a(values, "pandas", "Series")]
    if all(index.equals(indexes[0]) for index in indexes):
        return Columns(list(data), list(data.values()).__getitem__, None)
    import pandas as pd

    try:
        return _of_pandas(pd.DataFrame(dict(data)))
    except (ValueError, TypeError) as error:
        message = f"the Series have different indexes, and cannot be joined by them ({error}); give them one index"
        raise CrossmixError(message, "data") from error
