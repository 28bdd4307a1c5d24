"""Kinds of processor that a kernel may be compiled for, besides the very one at hand."""

import functools

import llvmlite.binding as llvm

#: What LLVM may use on x86-64-v3, which is Intel's processors since 2013 and AMD's since 2015.
_V3_FEATURES = (
    *("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"),
    *("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
)


@functools.cache
def portable_processors() -> tuple[str, ...]:
    """LLVM's names of the common kinds whose code runs here, the fastest first."""
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        features = {}
    return ("x86-64-v3", "generic") if all(map(features.get, _V3_FEATURES)) else ("generic",)
