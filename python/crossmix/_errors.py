"""The exception and the warning."""

import warnings
from collections.abc import Iterable, Mapping


class CrossmixError(ValueError):
    """Bad data, or a model that cannot be fitted. `kind` is formula, data, model, usage or limit."""

    def __init__(self, message: str, kind: str = "usage") -> None:
        super().__init__(message)
        self.kind = kind


class CrossmixWarning(UserWarning):
    """A diagnostic of a fit. `code` is its stable name, such as boundary."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


def warn(diagnostics: Iterable[Mapping[str, str]]) -> None:
    """Warns from the caller of the public function that calls this."""
    for diagnostic in diagnostics:
        warnings.warn(CrossmixWarning(diagnostic["message"], diagnostic["code"]), stacklevel=3)
