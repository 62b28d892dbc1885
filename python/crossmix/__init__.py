"""Mixed models with crossed random effects, and intervals that need no normality.

>>> import crossmix
>>> data = crossmix.simulate(rows=20, columns=10, replicates=3, seed=1)
>>> fit = crossmix.fit(data, "y ~ decompose(x) + (1|a) + (1|b) + (1|a:b)")
"""

from crossmix._answer import Answer
from crossmix._errors import CrossmixError, CrossmixWarning
from crossmix._fit import Fit, fit, load
from crossmix._native import VERSION as _VERSION
from crossmix._questions import compare, gauge, means, plan, reliability
from crossmix._simulation import simulate, study

__version__: str = _VERSION

__all__ = [
    "Answer",
    "CrossmixError",
    "CrossmixWarning",
    "Fit",
    "compare",
    "fit",
    "gauge",
    "load",
    "means",
    "plan",
    "reliability",
    "simulate",
    "study",
]
