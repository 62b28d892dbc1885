"""The kinds of data frame, and results in each. Libraries are imported only when they are needed."""

from __future__ import annotations

import importlib.util
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from crossmix._errors import CrossmixError, WrongTypeError


def to_json(**fields: Any) -> str:
    """Fields for the engine, leaving out those that are None. NumPy values and ranges are taken too."""

    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else list(value)

    try:
        return json.dumps({k: v for k, v in fields.items() if v is not None}, default=plain, allow_nan=False)
    except ValueError as error:
        raise CrossmixError(f"an argument is not a finite number: {fields}") from error
    except TypeError as error:
        raise WrongTypeError(f"an argument is not a number, a string or a list of them: {fields}") from error


def library_of(data: object) -> str:
    """The data frame library that the object's class, or a base class, belongs to."""
    libraries = (cls.__module__.partition(".")[0] for cls in type(data).__mro__)
    return next((name for name in libraries if name in ("pyspark", "pandas", "polars", "pyarrow")), "")


def is_a(data: object, module: str, *classes: str) -> bool:
    """Whether it is one of a library's classes, without importing a library that the caller has not."""
    library = sys.modules.get(module)
    return library is not None and isinstance(data, tuple(getattr(library, name) for name in classes))


def kind_of(data: object) -> str:
    """The kind of table to answer with: the caller's own, or else the default."""
    if isinstance(data, Mapping):
        return "dict"
    if library_of(data) in ("pandas", "polars", "pyarrow"):
        return library_of(data)
    return "pandas" if importlib.util.find_spec("pandas") else "pyarrow"


def frame(kind: str, columns: Mapping[str, Any], index: Any = None) -> Any:
    """A table of this kind, from lists or NumPy arrays. NaN becomes null where the kind has nulls."""
    if kind == "pandas":
        import pandas as pd

        return pd.DataFrame(dict(columns), index=index)
    if kind == "dict" and index is not None:
        return dict(frame("pandas", columns, index).items())
    if kind == "dict":
        import numpy as np

        return {name: np.asarray(values) for name, values in columns.items()}
    import pyarrow as pa

    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    if kind == "polars":
        import polars as pl

        return pl.DataFrame(table)
    return table


def distinct(names: Sequence[str]) -> list[str]:
    """Names for a table's columns. One that is taken gets an underscore, since two coefficients can share a name."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "_"
        taken[name] = None
    return list(taken)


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
