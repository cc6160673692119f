"""The processor that kernels are compiled for, and how many cells they therefore work on at once."""

import functools

import llvmlite.binding as llvm
from numba.core import codegen, config


@functools.cache
def processor() -> tuple[str, str, str]:
    """Its triple, name and feature list. NUMBA_CPU_NAME and NUMBA_CPU_FEATURES override the last two."""
    name = llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME
    features = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return llvm.get_process_triple(), name, features


LINE = 8  # doubles in a cache line, and the widest batch
# A value that needs two of AVX2's sixteen registers leaves too few for any formula.
WIDTH = LINE if "+avx512f" in processor()[2].split(",") else LINE // 2
