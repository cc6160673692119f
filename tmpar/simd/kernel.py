"""Compile a function with Numba for one compile-time constant, and move the machine code about as bytes.

Numba's own cache is not used: it goes stale when a callee changes, races between specialisations, and cannot hand a
kernel to another rank. This module is the only user of Numba's serialisation, which is not a public interface.
"""

import functools
import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import compiler, registry, serialize

from tmpar.errors import InputError
from tmpar.simd.processor import WIDTH, processor
from tmpar.simd.tracing import Constant

_SOURCE_FOLDERS = ("simd", "physics", "dg", "formulas", "kernels")
_loaded: dict[str, Any] = {}


def require_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError("NUMBA_DISABLE_JIT is set, but tmpar's kernels exist only as machine code. Unset it.")


@functools.cache
def _environment() -> str:
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(repr((numba.__version__, sys.version_info[:2], processor(), WIDTH)).encode())
    for path in sorted(path for folder in _SOURCE_FOLDERS for path in (package / folder).glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class Kernel:
    """`function(constant, *arguments)` for arguments of the same types as `examples`."""

    def __init__(self, function: Callable[..., Any], constant: Any, *examples: Any) -> None:
        self._function = function
        self._types = (Constant(constant), *map(numba.typeof, examples))
        identity = repr((_environment(), function.__module__, [str(kind) for kind in self._types]))
        self.name = f"{function.__name__}-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"

    @property
    def is_loaded(self) -> bool:
        return self.name in _loaded

    def compile(self) -> bytes:
        # Without Numba's runtime (_nrt) a kernel cannot allocate.
        jit = numba.njit(self._types, _nrt=False, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
        _loaded[self.name] = jit(self._function).overloads[self._types]
        return serialize.dumps(_loaded[self.name]._reduce())

    def load(self, code: bytes) -> None:
        if not self.is_loaded:
            context = registry.cpu_target.target_context
            _loaded[self.name] = compiler.CompileResult._rebuild(context, *pickle.loads(code))

    def entry(self) -> Callable[..., Any]:
        """The compiled function, without its first argument. It skips Numba's dispatch, so it checks no types."""
        return functools.partial(_loaded[self.name].entry_point, None)
