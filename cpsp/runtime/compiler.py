"""Numba's compiler, without the work that kernels do not need.

Numba treats every function as a program: it wraps it for Python, optimises it three times and
generates its machine code, and then does most of that again inside each caller. Here a kernel that
a kernel calls is a *part*, which is only translated to LLVM. What Python calls is a *whole*, which
is linked with its parts and then optimised once.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite.binding import Linkage
from numba.core import (
    codegen,
    compiler,
    errors,
    registry,
    typed_passes,
    types,
    typing,
    untyped_passes,
)

from cpsp.runtime.cache import KernelCache
from cpsp.runtime.compiler_passes import FoldBuiltins, LowerBriefly

#: How the names of compiled functions begin, and among them those of the wrappers for Python.
_MANGLED, _WRAPPER = "_ZN", "_ZN7cpython"


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    #: Reference counts are pruned between Numba's rounds of optimisation, which must then stay.
    counts_references = False

    def _optimize_functions(self, module: Any) -> None:
        if self.counts_references and module.name != "wrapper":
            super()._optimize_functions(module)


class _Part(_Library):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        """Left to the whole, or each level of calls would copy all those below it."""
        self.callees.append(library)

    def _optimize_final_module(self) -> None:
        """Left to the whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(_Library):
    def add_linking_library(self, library: Any) -> None:
        """Callers come before their callees, since the linker takes only what is called."""
        order: dict[Any, None] = {}

        def visit(one: Any) -> None:
            if one not in order:
                for callee in getattr(one, "callees", ()):
                    visit(callee)
                order[one] = None

        visit(library)
        self._linking_libraries[:] = [
            *(one for one in self._linking_libraries if one not in order),
            *reversed(order),
        ]

    def _optimize_final_module(self) -> None:
        # LLVM drops an internal function once it is inlined, and fits the others to their callers.
        for function in self._final_module.functions:
            name = function.name
            if name.startswith(_MANGLED) and not (
                function.is_declaration or name.startswith(_WRAPPER)
            ):
                function.linkage = Linkage.internal
        passes = self._codegen._module_pass_manager()
        if self.counts_references or not isinstance(passes, tuple):  # No tuple in old releases.
            super()._optimize_final_module()
        else:
            manager, builder = passes
            manager.run(self._final_module, builder)


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    library: type[_Library] = _Whole

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        library.counts_references = self.state.flags.nrt
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(FoldBuiltins, untyped_passes.IRProcessing)
        needless = set()
        if not self.state.flags.nrt:
            needless.add("NopythonRewrites")  # It fuses array expressions, which allocate.
            needless.add("IRLegalization")  # It says where references end.
            pipeline.add_pass_after(LowerBriefly, typed_passes.NativeLowering)
            needless.add("NativeLowering")
            if not any(map(inspect.iscode, self.state.func_id.code.co_consts)):
                needless.add("InlineClosureLikes")
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].__name__ not in needless]
        pipeline.finalize()
        return [pipeline]


class _PartPipeline(_Pipeline):
    library = _Part

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().compile_extra(function)


class Kernel(registry.CPUDispatcher):  # type: ignore[misc]
    """A function that is compiled as a whole for Python, and as a part for other kernels."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, {}, options, pipeline_class=_Pipeline)
        self._parts: dict[tuple[Any, ...], Any] = {}
        self._part_compiler = type(self._compiler)(
            function, self.targetdescr, options, {}, _PartPipeline
        )

    def add_overload(self, whole: Any) -> None:
        # `print` and `raise` look up their function's environment, which no part has been given.
        if not whole.referenced_envs:
            for environment in whole._find_referenced_environments():
                whole.library.codegen.set_env(environment.env_name, environment)
        super().add_overload(whole)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Numba asks this when it types a call of this kernel."""
        parameters, given = self.fold_argument_types(arguments, keywords)
        try:
            part = self._part(tuple(map(_without_value, given)))
        except errors.TypingError:
            part = self._part(tuple(given))  # An index into a tuple may have to be a constant.
        template = typing.make_concrete_template(self.__name__, self.__name__, [part.signature])
        return template, parameters, part.signature.args, {}

    def get_overload(self, arguments: Any) -> Any:
        """Numba asks this when it emits the call."""
        return self._parts[tuple(arguments)].fndesc

    def _part(self, arguments: tuple[Any, ...]) -> Any:
        if arguments not in self._parts:
            with self._compiling_counter:
                part = self._parts[arguments] = self._part_compiler.compile(arguments, None)
            self.targetctx.insert_user_function(part.fndesc, part.fndesc, [part.library])
        return self._parts[arguments]


def compiled(function: Callable[..., Any], allocates: bool, inline: bool) -> Kernel:
    # Callees inherit `_nrt` from their caller unless it is set, so it is always set.
    options = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    kernel = Kernel(function, error_model="numpy", forceinline=inline, **options)
    kernel._cache = KernelCache(function)
    return kernel


def require_expected_internals() -> None:
    """Compile, store, load and run a kernel, once for each release of Numba. Raise if it fails."""
    part = compiled(lambda values, byte: min(values[byte - ord("9")], 9), False, True)
    whole = compiled(lambda values: values[part(values, ord("7")) :], True, False)
    if not whole._cache.has_note():
        loaded = compiled(whole.py_func, True, False)
        results = [one(np.arange(9)).tolist() for one in (whole, loaded)]
        if results != [[7, 8]] * 2:
            raise ArithmeticError(f"a trial kernel gave {results}")
        whole._cache.leave_note()


def _without_value(argument: Any) -> Any:
    """Numba would compile a function anew for each constant that it is called with."""
    return argument if isinstance(argument, types.StringLiteral) else types.unliteral(argument)
