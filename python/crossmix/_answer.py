"""A result that prints as the command line prints it."""

from __future__ import annotations

import html
import json
from typing import Any

from crossmix import _frames


class Printed:
    """Holds a result's JSON and its text. The JSON's fields can be read as attributes."""

    def __init__(self, answer: tuple[str, str], kind: str) -> None:
        self._json, self._text = answer
        self._kind = kind

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's `--json` gives it."""
        fields: dict[str, Any] = json.loads(self._json)
        return fields

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and name in (fields := self.to_dict()):
            return fields[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.to_dict()})

    def __repr__(self) -> str:
        notes = (f"Note: {note['message']}" for note in self.to_dict().get("diagnostics", ()))
        return "\n".join([self._text, *notes]).rstrip()

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


class Answer(Printed):
    """The result of `means`, `compare`, `reliability`, `gauge`, `plan` or `study`."""

    @property
    def table(self) -> Any:
        """The result's main table, as a data frame of the caller's kind."""
        fields = self.to_dict()
        for name in ("means", "models", "coefficients", "sources", "results"):
            if name in fields:
                rows = [{**{k: v for k, v in r.items() if k != "sizes"}, **_sizes(r)} for r in fields[name]]
                return _frames.from_records(self._kind, rows)
        return _frames.from_records(self._kind, [{"factor": k, "size": v} for k, v in fields["sizes"].items()])

    @property
    def differences(self) -> Any:
        """For `means`, the difference of each pair, as a data frame of the caller's kind."""
        columns = ["contrast", "by", "estimate", "std_error", "df", "p_value", "lower", "upper"]
        return _frames.from_records(self._kind, self.contrasts, columns)


def _sizes(record: dict[str, Any]) -> dict[str, float]:
    return {f"n_{name}": size for name, size in record.get("sizes", {}).items()}
