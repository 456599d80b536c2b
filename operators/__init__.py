"""Triangle counting for your own PyFlink job: see `count_triangles`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rept.operators.api import TriangleStreams, count_triangles

__all__ = ["TriangleStreams", "count_triangles"]


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that commands which only need Java do not wait for PyFlink.
    if name not in __all__:
        raise AttributeError(f"module 'rept.operators' has no attribute {name!r}")
    from rept.operators import api

    return getattr(api, name)
