"""Data frames of each kind, to Arrow columns and back. Libraries are imported only when they are needed."""

from __future__ import annotations

import importlib.util
import json
from collections.abc import Mapping, Sequence
from typing import Any

from crossmix import _native
from crossmix._errors import CrossmixError


def to_json(**fields: Any) -> str:
    """Fields for the engine, leaving out those that are None. NumPy values and ranges are taken too."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else list(value)

    try:
        return json.dumps({k: v for k, v in fields.items() if v is not None}, default=plain, allow_nan=False)
    except ValueError as error:
        raise CrossmixError(f"an argument is not a finite number: {fields}") from error


def library_of(data: object) -> str:
    """The data frame library that the object's class, or a base class, belongs to."""
    libraries = (cls.__module__.partition(".")[0] for cls in type(data).__mro__)
    return next((name for name in libraries if name in ("pyspark", "pandas", "polars", "pyarrow")), "")


def kind_of(data: object) -> str:
    """The kind of table to answer with: the caller's own, or else the default."""
    if isinstance(data, Mapping):
        return "dict"
    if library_of(data) in ("pandas", "polars", "pyarrow"):
        return library_of(data)
    return "pandas" if importlib.util.find_spec("pandas") else "pyarrow"


def positions(uses: str, names: Sequence[object]) -> dict[str, int]:
    """Each used column's name in the formula, and its position among `names`."""
    spelled = [str(name) for name in names]
    return {use["name"]: _native.find_column(use["name"], spelled) for use in json.loads(uses)}


def _to_arrow(values: Any) -> Any:
    import pyarrow as pa

    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if library_of(values) == "polars":
        import polars as pl

        # An Enum has an order of its own, but a Categorical sorts as text.
        values = values.cast(pl.String) if values.dtype == pl.Categorical else values
        return pa.chunked_array(values) if hasattr(values, "__arrow_c_stream__") else values.to_arrow()
    dtype = str(getattr(values, "dtype", ""))
    if dtype == "category":
        categorical = getattr(values, "array", values)
        levels = categorical.categories
        levels = pa.array(levels.to_numpy() if levels.dtype.kind in "iufb" else [str(level) for level in levels])
        codes = categorical.codes
        missing = codes < 0 if codes.min(initial=0) < 0 else None
        return pa.DictionaryArray.from_arrays(pa.array(codes, mask=missing), levels, safe=False)
    try:
        # NaN already means missing among floats, and looking for it would force a copy.
        return pa.array(values, from_pandas=dtype != "float64")
    except (pa.ArrowInvalid, pa.ArrowTypeError, OverflowError):
        absent = (None, "nan", "<NA>", "NaT")
        labels = (None if value is None else str(value) for value in values)
        return pa.array([None if label in absent else label for label in labels], pa.string())


def used_names(uses: str, names: list[str]) -> list[str]:
    """The names that the model uses, once each and in the data's order."""
    return [names[position] for position in sorted(set(positions(uses, names).values()))]


def used_columns(data: Any, uses: str) -> tuple[dict[str, Any], int]:
    """The used columns of a frame in memory as Arrow arrays, sharing its memory where they can, and its rows."""
    import pyarrow as pa

    if isinstance(data, Mapping):
        names, values = list(data), list(data.values())
        column, rows = values.__getitem__, len(values[0]) if values else 0
    elif library_of(data) == "pandas" and hasattr(data, "columns"):
        names, column, rows = list(data.columns), lambda i: data.iloc[:, i], len(data)
    elif library_of(data) == "polars" and hasattr(data, "to_series"):
        names, column, rows = data.columns, data.to_series, len(data)
    elif hasattr(data, "__arrow_c_stream__"):
        table = data if isinstance(data, pa.Table | pa.RecordBatch) else pa.table(data)
        names, column, rows = table.schema.names, table.column, len(table)
    else:
        raise TypeError(f"expected a data frame, a dict of arrays, Arrow batches or a path, not {type(data).__name__}")
    return {name: _to_arrow(column(position)) for name, position in positions(uses, names).items()}, rows


def exported(columns: Mapping[str, Any]) -> list[Any]:
    """Each column as a table of its own, since a shared stream would cut them all at each other's chunks."""
    import pyarrow as pa

    return [pa.table([values], names=["values"]) for values in columns.values()]


def frame(kind: str, columns: Mapping[str, Any], index: Any = None) -> Any:
    """A table of this kind, from lists or NumPy arrays. NaN becomes null where the kind has nulls."""
    if kind == "pandas":
        import pandas as pd

        return pd.DataFrame(dict(columns), index=index)
    if kind == "dict":
        import numpy as np

        return {name: np.asarray(values) for name, values in columns.items()}
    import pyarrow as pa

    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    if kind == "polars":
        import polars as pl

        return pl.DataFrame(table)
    return table


def from_records(kind: str, records: Sequence[Mapping[str, Any]], fields: Sequence[str] = ()) -> Any:
    """A table with a row for each record. `fields` names the columns, which matters when there are no records."""

    def column(name: str) -> list[Any]:
        values = [record.get(name) for record in records]
        if any(isinstance(value, list) for value in values):
            return [", ".join(value or ()) for value in values]
        numeric = all(value is None or isinstance(value, float) for value in values)
        return [float("nan") if numeric and value is None else value for value in values]

    names = fields or dict.fromkeys(name for record in records for name in record)
    return frame(kind, {name: column(name) for name in names})
