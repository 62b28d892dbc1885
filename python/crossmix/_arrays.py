"""One column of any library, as a one-column Arrow table. The engine alone says what its values mean."""

from __future__ import annotations

import datetime
import decimal
import numbers
import uuid
from collections.abc import Mapping, Sequence, Sized
from typing import Any

from crossmix import _native
from crossmix._errors import CrossmixError
from crossmix._frames import is_a, library_of


def to_arrow(values: Any, name: str, is_covariate: bool) -> Any:
    """Shares the values' memory where it can. Only a covariate needs a type that the engine knows."""
    import pyarrow as pa

    if isinstance(values, pa.Table) and values.num_columns == 1:
        return values
    if not isinstance(values, Sized) or isinstance(values, str | bytes | set | Mapping) or _dimensions(values) != 1:
        raise CrossmixError(
            f"column `{name}` must have one value for each row; it is a {type(values).__name__}", "data"
        )
    try:
        return _table(_array(values, name, is_covariate))
    except CrossmixError:
        raise
    except (pa.ArrowException, TypeError, ValueError, OverflowError) as error:
        message = f"column `{name}` cannot be read ({error}); convert it to numbers, dates or text"
        raise CrossmixError(message, "data") from error


def _dimensions(values: Any) -> int:
    return len(getattr(values, "shape", (0,)))


def _table(array: Any) -> Any:
    import pyarrow as pa

    return pa.table([array], names=["values"])


def _array(values: Any, name: str, is_covariate: bool) -> Any:
    import numpy as np
    import pyarrow as pa

    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if library_of(values) == "polars":
        return _of_polars(values, name, is_covariate)
    dtype = getattr(values, "dtype", None)
    if is_a(dtype, "pandas", "CategoricalDtype"):
        return _of_categories(getattr(values, "array", values), name)
    if is_a(dtype, "pandas", "SparseDtype"):
        return _array(np.asarray(values), name, is_covariate)
    if dtype is None or dtype == np.dtype(object) or is_a(dtype, "pandas", "PeriodDtype", "IntervalDtype"):
        return _of_objects(values, name, is_covariate)
    if isinstance(dtype, np.dtype):
        if dtype.kind == "c":
            return _of_objects(values, name, is_covariate)
        values = values if _arrow_dtype(dtype) == dtype else values.astype(_arrow_dtype(dtype))
    try:
        # NaN already means missing among floats, and looking for it would force a copy.
        return pa.array(values, from_pandas=dtype != np.dtype(float))
    except (pa.ArrowException, UnicodeError):
        return _of_objects(values, name, is_covariate)


def _arrow_dtype(dtype: Any) -> Any:
    """The nearest NumPy type that Arrow takes."""
    import numpy as np

    if dtype.kind in "mM" and np.datetime_data(dtype) not in [(unit, 1) for unit in ("s", "ms", "us", "ns")]:
        return np.dtype(f"{dtype.kind}8[us]")
    return np.dtype(float) if dtype.kind == "f" and dtype.itemsize > 8 else dtype.newbyteorder("=")


def _of_polars(values: Any, name: str, is_covariate: bool) -> Any:
    import polars as pl
    import pyarrow as pa

    if values.dtype == pl.Object:
        return _of_objects(values.to_list(), name, is_covariate)
    if str(values.dtype).endswith("Int128"):
        values = values.cast(pl.Decimal(38, 0))
    # An Enum has an order of its own, but a Categorical sorts as text.
    values = values.cast(pl.String) if values.dtype == pl.Categorical else values
    return pa.chunked_array(values) if hasattr(values, "__arrow_c_stream__") else values.to_arrow()


def _of_categories(categorical: Any, name: str) -> Any:
    import pyarrow as pa

    codes = categorical.codes
    missing = codes < 0 if codes.min(initial=0) < 0 else None
    levels = pa.array(_native.labels(name, to_arrow(categorical.categories, name, False)), pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(codes, mask=missing), levels, safe=False)


def _sort_of(value: Any) -> str:
    """A name for the values that one Arrow type holds without loss."""
    import numpy as np

    if value is None or is_a(value, "pandas.api.typing", "NAType", "NaTType") or value is np.ma.masked:
        return "missing"
    if isinstance(value, float | np.floating | decimal.Decimal | np.datetime64 | np.timedelta64) and value != value:
        return "missing"
    if isinstance(value, datetime.datetime):
        return "instant" if value.tzinfo is None else "zoned instant"
    sorts: dict[str, Any] = {
        "text": str | uuid.UUID,
        "bytes": bytes,
        "truth": bool | np.bool_,
        "NumPy instant": np.datetime64,
        "NumPy duration": np.timedelta64,
        "date": datetime.date,
        "time": datetime.time,
        "duration": datetime.timedelta,
        "whole number": numbers.Integral,
        "decimal": decimal.Decimal,
        "float": numbers.Real,
    }
    return next((sort for sort, types in sorts.items() if isinstance(value, types)), type(value).__name__)


_NUMBERS = {"whole number", "decimal", "float"}
_DATES = {"instant", "zoned instant", "NumPy instant", "date"}
_DURATIONS = {"duration", "NumPy duration", "time"}
_LABELS = {"text", "bytes", "truth"}
_KNOWN = _NUMBERS | _DATES | _DURATIONS | _LABELS


def _of_objects(values: Any, name: str, is_covariate: bool) -> Any:
    import pyarrow as pa

    try:
        array = pa.array(values, from_pandas=True)
        # Arrow takes other types from the first value, and may then cut the rest to fit.
        if array.type in (pa.string(), pa.large_string(), pa.int64(), pa.float64(), pa.bool_(), pa.null()):
            return array
    except (pa.ArrowException, TypeError, ValueError, OverflowError):
        pass
    values = list(values)
    rows: dict[str, list[int]] = {}
    for row, value in enumerate(values):
        rows.setdefault(_sort_of(value), []).append(row)
    rows.pop("missing", None)
    labels: list[str | None] = [None] * len(values)
    for sort, own in rows.items():
        for row, label in zip(own, _labels(sort, [values[row] for row in own], name, is_covariate), strict=True):
            labels[row] = label
    return _as_covariate(labels, rows, name) if is_covariate else pa.array(labels, pa.string())


def _labels(sort: str, values: Sequence[Any], name: str, is_covariate: bool) -> Sequence[str | None]:
    """The labels of values of one sort."""
    import numpy as np
    import pyarrow as pa

    if sort not in _KNOWN and (is_covariate or isinstance(values[0], Sized)):
        remedy = "" if isinstance(values[0], Sized) else f", or write factor({name}) if its values are labels"
        raise CrossmixError(
            f"column `{name}` has the type {sort}, which is neither a number nor a date; convert it{remedy}", "data"
        )
    if sort in ("whole number", "decimal"):
        # Arrow's own types hold only so many digits.
        digits = (format(decimal.Decimal(int(value) if sort == "whole number" else value), "f") for value in values)
        return [text.rstrip("0").rstrip(".") if "." in text else text for text in digits]
    if sort == "text" or sort not in _KNOWN:
        texts = [str(value).encode(errors="surrogateescape") for value in values]
        return _native.labels(name, _table(pa.array(texts, pa.binary()).view(pa.string())))
    if sort.startswith("NumPy"):
        return _native.labels(name, to_arrow(np.array(values), name, False))
    return _native.labels(name, _table(pa.array([float(value) for value in values] if sort == "float" else values)))


def _as_covariate(labels: list[str | None], rows: Mapping[str, list[int]], name: str) -> Any:
    """As in a text file, a column is of the type that most of its values have, and any other value is an error."""
    import pyarrow as pa

    def count(sorts: set[str]) -> int:
        return sum(len(own) for sort, own in rows.items() if sort in sorts)

    usual = max((_LABELS, _NUMBERS, _DATES, _DURATIONS), key=count)
    if usual is _LABELS:
        return pa.array(labels, pa.string())
    if strays := [own[0] for sort, own in rows.items() if sort not in usual]:
        holds = "numbers" if usual is _NUMBERS else "dates or times"
        stray = f"row {min(strays) + 1} has `{labels[min(strays)]}`"
        raise CrossmixError(f"column `{name}` must hold {holds}, but {stray}; correct it or mark it as missing", "data")
    if usual is _NUMBERS:
        return pa.array([None if label is None else float(label) for label in labels], pa.float64())
    microseconds = pa.array(_native.microseconds(labels), pa.int64())
    return microseconds.cast(pa.timestamp("us") if usual is _DATES else pa.duration("us"))
