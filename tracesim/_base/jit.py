"""All that tracesim asks of Numba: a few ways to compile, and access to memory by address.

`inline` marks a helper of compiled code, `kernel` a function that Python calls, and `Handler` a function that the
engine calls through a pointer. Kernels and handlers compile on first use, each alone, so a run pays only for what it
uses. Compiled code allocates nothing: its caller brings the arrays.
"""

import ctypes
import functools
import gc
import threading
import typing
from collections.abc import Callable
from typing import Annotated, Any, ParamSpec, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import event
from numba.core.ccallback import CFunc
from numba.extending import intrinsic
from numpy.typing import NDArray

from . import compile_ahead, compile_cache, progress
from .compilers import FOR_PART, FOR_WHOLE

P = ParamSpec("P")
R = TypeVar("R")
Record = Any  # one element of a structured array, inside compiled code

_OPTIONS = {"error_model": "numpy", "_nrt": False}
_compiling = threading.RLock()


def array_type(dtype: Any, dimensions: int = 1, readonly: bool = False) -> Any:
    """The Numba type of a contiguous array: the metadata of an annotation that `kernel` understands."""
    return types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly=readonly)


Bytes = Annotated[NDArray[np.uint8], array_type(np.uint8, readonly=True)]
Ints = Annotated[NDArray[np.int64], array_type(np.int64, readonly=True)]
Floats = Annotated[NDArray[np.float64], array_type(np.float64, readonly=True)]
Offsets = Annotated[NDArray[np.int32], array_type(np.int32, readonly=True)]
BytesOut = Annotated[NDArray[np.uint8], array_type(np.uint8)]
IntsOut = Annotated[NDArray[np.int64], array_type(np.int64)]
FloatsOut = Annotated[NDArray[np.float64], array_type(np.float64)]
Rows = Annotated[NDArray[np.float64], array_type(np.float64, 2, readonly=True)]
RowsOut = Annotated[NDArray[np.float64], array_type(np.float64, 2)]


def inline(function: Callable[P, R]) -> Callable[P, R]:
    return _callee(function, forceinline=True)


def helper(function: Callable[P, R]) -> Callable[P, R]:
    """As `inline`, for a function too long to copy into each caller."""
    return _callee(function)


def _callee(function: Callable[P, R], **options: bool) -> Callable[P, R]:
    """Numba would compile it anew for each constant that it is called with. LLVM folds those anyway."""
    dispatcher: Any = numba.njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, pipeline_class=FOR_PART, **options, **_OPTIONS
    )(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)
    return dispatcher


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile for the one signature that the annotations give. The GIL is released while it runs."""
    return _kernel(function, nogil=True)


def brief_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that keeps the GIL, since it ends sooner than another thread could wake to take it."""
    return _kernel(function, nogil=False)


def _kernel(function: Callable[P, R], nogil: bool) -> Callable[P, R]:
    @functools.cache
    def compiled() -> Any:
        hints = typing.get_type_hints(function, include_extras=True)
        hints.pop("return")
        scalars = {int: types.int64, float: types.float64, bool: types.boolean}
        signature = tuple(scalars.get(hint) or hint.__metadata__[0] for hint in hints.values())
        dispatcher = numba.njit(nogil=nogil, no_cfunc_wrapper=True, pipeline_class=FOR_WHOLE, **_OPTIONS)(function)
        _load_or_compile(dispatcher, function, signature)
        dispatcher.disable_compile()
        return dispatcher

    ready: Any = None

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        nonlocal ready
        if ready is None:
            with _compiling:
                compile_ahead.finish_before(function)
                ready = compiled()
        return ready(*args, **kwargs)

    call.compiled = compiled  # type: ignore[attr-defined]
    return call


def entry_point(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel of scalars without the look-up of its signature, for one that is called for each event."""
    with _compiling:
        (only,) = function.compiled().overloads.values()  # type: ignore[attr-defined]
    return only.entry_point


class Handler:
    """A function of (the simulation's address, a component's address, a job) that the engine calls by pointer."""

    def __init__(self, function: Callable[[int, int, int], None]) -> None:
        self._function, self.name = function, function.__name__.strip("_")

    @functools.cached_property
    def _compiled(self) -> Any:
        signature = (types.int64, types.int64, types.int64), types.void
        callback = CFunc(
            self._function,
            signature,
            locals={},
            options={"forceinline": True, **_OPTIONS},
            pipeline_class=FOR_WHOLE,
        )
        _load_or_compile(callback, self._function)
        return callback

    @property
    def address(self) -> int:
        with _compiling:
            return self._compiled.address


class Trampoline:
    """A handler made at run time around a user's function: compiled if `native`, else called back in Python."""

    def __init__(self, function: Callable[[int, int, int], None], native: bool) -> None:
        if native:
            self._callable = numba.cfunc(types.void(types.int64, types.int64, types.int64))(function)
            self.address: int = self._callable.address
        else:
            self._callable = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(function)
            self.address = ctypes.cast(self._callable, ctypes.c_void_p).value or 0


def users(function: Callable[P, R]) -> Callable[P, R]:
    """Compile a user's function so that it raises where Python would."""
    return numba.njit(boundscheck=True, forceinline=True)(function)


def array_at(dtype: np.dtype[Any]) -> Callable[[int, int], Any]:
    """Make a compiled function from (address, length) to an array."""
    record = numba.from_dtype(dtype)
    kind = types.Array(record, 1, "C", aligned=getattr(record, "aligned", True))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), context.get_constant(types.intp, dtype.itemsize)
        data = builder.inttoptr(args[0], array.data.type)
        context.populate_array(array, data=data, shape=[args[1]], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    @intrinsic
    def view(_: Any, address: Any, length: Any) -> Any:
        return kind(types.int64, types.int64), generate

    return view


def _load_or_compile(target: Any, function: Callable[..., Any], *signature: Any) -> None:
    """`target` is Numba's dispatcher or C callback for `function`. Numba has no public way to give either a cache."""
    target._cache = compile_cache.FunctionCache(function)
    collects = gc.isenabled()
    gc.disable()  # compiling makes so many objects that collecting would take a tenth of its time
    try:
        with event.install_listener("numba:compile", _Announcer(function)):
            target.compile(*signature)
    finally:
        if collects:
            gc.enable()


class _Announcer(event.Listener):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def on_start(self, _: object) -> None:
        compile_ahead.start_beside(self._function)
        _announce()

    def on_end(self, _: object) -> None:
        pass


@functools.cache
def _announce() -> None:
    is_kept = compile_cache.is_writable()
    later = "later runs skip this" if is_kept else "set TRACESIM_CACHE to a writable folder to keep the result"
    progress.notice(f"Compiling for this machine, which takes some seconds; {later}.")


def record_at(dtype: np.dtype[Any]) -> Callable[[int], Record]:
    """Make a compiled function that takes an address for a record of `dtype`."""
    record = numba.from_dtype(dtype)

    @intrinsic
    def cast(_: Any, address: Any) -> Any:
        return record(types.int64), lambda context, builder, _, args: builder.inttoptr(
            args[0], context.get_value_type(record)
        )

    return cast


def element_at(dtype: np.dtype[Any]) -> Callable[[int, int, int], Record]:
    """Make a compiled function from (address, length, index) to a record. It honours NUMBA_BOUNDSCHECK."""
    cast, size, checked = record_at(dtype), dtype.itemsize, bool(numba.config.BOUNDSCHECK)

    @inline
    def element(address: int, length: int, index: int) -> Record:
        if checked and not 0 <= index < length:
            raise IndexError("index is out of bounds")
        return cast(address + index * size)

    return element


@intrinsic
def call_handler(_: Any, handler: Any, simulation: Any, component: Any, job: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 3).as_pointer()
        builder.call(builder.inttoptr(args[0], pointer), args[1:])
        return context.get_dummy_value()

    return types.void(*[types.int64] * 4), generate


@intrinsic
def high_product(_: Any, first: Any, second: Any) -> Any:
    """The upper 64 bits of the product of two unsigned numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(arg, wide) for arg in args))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def prefetch(_: Any, address: Any) -> Any:
    """Start fetching memory that will soon be read. Any address is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        function = builder.module.declare_intrinsic(
            "llvm.prefetch.p0", fnty=ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        )
        builder.call(function, [builder.inttoptr(args[0], pointer), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(types.int64), generate


@intrinsic
def float_bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, args: builder.bitcast(args[0], ir.IntType(64))
