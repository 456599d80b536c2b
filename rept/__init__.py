"""Global and per-node triangle counts on edge streams, by the REPT algorithm.

>>> counter = rept.TriangleCounter()
>>> counter.add([("a", "b"), ("b", "c"), ("c", "a")])
>>> counter.estimate().triangles
1.0
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rept._counter import Estimate, TriangleCounter

__all__ = ["Estimate", "TriangleCounter"]
__version__ = "0.2.0"


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that `rept --help` does not wait for Numba.
    if name not in __all__:
        raise AttributeError(f"module 'rept' has no attribute {name!r}")
    from rept import _counter

    return getattr(_counter, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
