"""The one place that imports Numba, and the decorator that every kernel uses."""

import builtins
import contextlib
import fcntl
import sys
from collections.abc import Callable
from typing import Any, cast

from rept._cache import cache_dir, is_writable, source_digest

# A Flink worker replaces print() with a function of its own, and Numba fails to import unless it
# finds print under that name in the module the function claims to come from.
if (_home := sys.modules.get(builtins.print.__module__)) is not None:
    vars(_home).setdefault(builtins.print.__name__, builtins.print)
    if getattr(_home, builtins.print.__name__) is not builtins.print:
        setattr(_home, builtins.print.__name__, builtins.print)

import numba
import numpy as np
from llvmlite import ir
from numba.core import caching, cgutils, event
from numba.core.runtime import rtsys
from numba.extending import intrinsic


class _Locator(caching._CacheLocator):
    """Keeps compiled kernels in rept's cache folder, under a digest of their sources.

    Numba's own locator writes beside the source, and misses a change in a module that the kernel's
    module imports.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._py_file = function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function)

    def get_source_stamp(self) -> str:
        return source_digest(self._function.__module__)

    def get_cache_path(self) -> str:
        return str(_CACHE / self.get_source_stamp())

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Cache(caching.FunctionCache):
    """Numba's cache of compiled kernels, made quicker to load and safe for parallel writers."""

    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (_Locator,)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's version of this method imports its whole compiler, which cached code never needs.
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        # Workers compile side by side, and could give two signatures the same file.
        with contextlib.suppress(OSError), open(_CACHE / "lock", "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            super().save_overload(signature, data)


# Numba's cache key ignores bounds checking, so checked builds need a folder of their own.
_CACHE = cache_dir() / ("numba-checked" if numba.config.BOUNDSCHECK else "numba")
_CACHES = is_writable(_CACHE)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, without the GIL, and cache it in the user's folder."""
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy")
    if _CACHES and function.__module__.startswith("rept."):
        compiled._cache = _Cache(function)
    return cast(Callable[..., Any], compiled)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small helper that is compiled into the kernels that call it."""
    compiled: Callable[..., Any] = numba.njit(function, inline="always", error_model="numpy")
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, compiled without reference counts.

    Numba counts references to an array, atomically, whenever a helper is called with it. Once per
    field or per edge, that can cost more than the work.
    """
    compiled: Any = kernel(function)
    compiled.targetoptions.update(_nrt=False, no_cfunc_wrapper=True)
    return cast(Callable[..., Any], compiled)


def lean_inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of lean kernels, which Python cannot call.

    LLVM inlines it, which compiles faster than letting Numba do so, as `inline` does.
    """
    compiled: Any = inline(function)
    compiled.targetoptions.update(
        inline="never", forceinline=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    return cast(Callable[..., Any], compiled)


def aligned_zeros(length: int) -> np.ndarray:
    """64-bit zeros that start a pair of cache lines, so that no small row of them spans two."""
    spare = np.zeros(length + 16, np.int64)
    return spare[-spare.ctypes.data // 8 % 16 :][:length]


def read_only(array: np.ndarray) -> np.ndarray:
    """A view that cannot be written to. Numba would compile a kernel once for each kind."""
    view = array.view()
    view.flags.writeable = False
    return view


def on_first_compile(notify: Callable[[], None]) -> None:
    """Call `notify` once, when a kernel turns out to be missing from the cache."""
    pending = [notify]

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Listener())


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], numba.types.intp)
    return builder.gep(array.data, [index])


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` of a flat array. An index out of range is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        int32 = ir.IntType(32)
        pointer = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, int32(0), int32(3), int32(1)])

    return numba.types.void(array, index), generate


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The place of the lowest set bit of a uint64, or 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return numba.types.int64(numba.types.uint64), generate


@intrinsic
def fetch_add(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Add `value` to `array[index]` atomically, and return what was there before."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = _address(context, builder, signature, arguments)
        return builder.atomic_rmw("add", pointer, arguments[2], "monotonic")

    return array.dtype(array, index, array.dtype), generate
