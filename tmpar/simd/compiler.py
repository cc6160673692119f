"""Has Numba compile a kernel, and run the `@traced` functions that it calls. Only a rank that compiles imports this."""

import functools
import hashlib
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import NativeValue, lower_builtin, models, register_jitable, register_model, unbox

from tmpar.simd import tracing
from tmpar.simd.lanes import Lanes, Trace
from tmpar.simd.loader import MachineCode
from tmpar.simd.memory import Numbers, Records
from tmpar.simd.processor import WIDTH


class Constant(types.Dummy):
    """The Numba type of a kernel's first argument. It carries an object that is known at compile time."""

    def __init__(self, value: Any) -> None:
        self.value = value
        super().__init__("constant_" + hashlib.sha256(repr(value).encode()).hexdigest()[:16])


register_model(Constant)(models.OpaqueModel)
unbox(Constant)(lambda kind, placeholder, unboxer: NativeValue(unboxer.context.get_dummy_value()))


def _argument(context: Any, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, Constant):
        return kind.value
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, Trace.builder, value)
        if kind.ndim == 1:
            return Numbers(array.data)
        return Records(array.data, cgutils.unpack_tuple(Trace.builder, array.shape))
    if isinstance(kind, types.BaseTuple):
        members = zip(kind.types, cgutils.unpack_tuple(Trace.builder, value), strict=True)
        values = [_argument(context, *member) for member in members]
        return kind.instance_class(*values) if isinstance(kind, types.BaseNamedTuple) else values
    return Lanes.broadcast(value) if isinstance(kind, types.Float) else value


@functools.cache
def _register_traced(function: Callable[..., Any]) -> None:
    silent = function.__annotations__["return"] in (None, "None")

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, _: Any) -> Any:
            return templates.signature(types.none if silent else types.boolean, *map(types.unliteral, args))

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        # Otherwise spilled vectors straddle cache lines. llvmlite writes the alignment only beside another attribute.
        builder.function.attributes.alignstack = 8 * WIDTH
        builder.function.attributes.add("nounwind")
        Trace.begin(builder)
        result = function(*[_argument(context, *arg) for arg in zip(signature.args, args, strict=True)])
        return context.get_dummy_value() if silent else result.any()

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(lower)


@functools.cache
def _register_inlined(function: Callable[..., Any]) -> None:
    register_jitable(inline="always")(function)


def compiled(function: Callable[..., Any], constant: Any, *examples: Any) -> Any:
    """Numba's record of the result."""
    for each in tracing.traced_functions:
        _register_traced(each)
    for each in tracing.inlined_functions:
        _register_inlined(each)
    signature = (Constant(constant), *map(numba.typeof, examples))
    # Without Numba's runtime (_nrt) a kernel cannot allocate.
    jit = numba.njit(signature, _nrt=False, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return jit(function).overloads[signature]


def machine_code(function: Callable[..., Any], constant: Any, *examples: Any) -> MachineCode:
    result = compiled(function, constant, *examples)
    names = result.fndesc
    return MachineCode(result.library._get_compiled_object(), names.llvm_cpython_wrapper_name, names.env_name)
