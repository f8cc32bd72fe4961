"""Numba's compiler, without the work that the kernels do not need.

A kernel is a tree of up to 200 helpers that Python never calls. Numba would link, optimize and make machine code of
each together with all that it calls, and would compile it again for each constant that it is called with. Here a helper
is compiled once for each set of types, and the rest is left to the kernel at the root. That halves the time.

This leans on Numba's internals, so it is done only for the versions that have been tried. Others get Numba's own
compiler, which gives the same results. ``tests/kernels/test_compiler.py`` tells whether a new version can be added.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numba
from numba.core import codegen
from numba.core.compiler import Compiler

TRIED = (0, 62) <= numba.version_info.short <= (0, 68)
IDLE_PASSES = frozenset(
    {
        *("WithLifting", "InlineClosureLikes", "RewriteDynamicRaises", "MakeFunctionToJitFunction", "InlineInlinables"),
        *("FindLiterallyCalls", "LiteralUnroll", "LiteralPropagationSubPipelinePass", "InlineOverloads"),
        *("NopythonRewrites", "NoPythonSupportedFeatureValidation", "IRLegalization", "DumpParforDiagnostics"),
    }
)
"""Passes that helpers skip. They serve closures, array expressions, ``with``, ``raise`` and counted references, none of
which a helper has.
"""
_VECTOR_ROUNDS = 2
"""Rounds of optimization that vector code gets before the kernel's own. Without them it is a tenth slower."""
_SELDOM = 50_000, 20, 1000
"""Thresholds for the garbage collector, whose passes over the compiler's growing heap take a tenth of the time."""

listeners: list[Callable[[str], None]] = []
"""Each is told the module and name of a kernel that is about to be compiled."""


class _NoEnvironments:
    """The code generator, but there is no machine code to give a Python environment to."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        pass


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


def _let_merge(module: Any, kept: set[str]) -> None:
    """Let LLVM merge the copies of a function, and drop one that nothing calls, unless it is to be ``kept``."""
    for function in _defined(module):
        if function.linkage.name == "external" and function.name not in kept:
            function.linkage = "linkonce_odr"


class _HelperLibrary(getattr(codegen, "JITCodeLibrary", object)):  # type: ignore[misc]
    """Holds one helper's own code. Its callees join it only if something other than a helper calls it."""

    _shared_module: Any

    @property
    def codegen(self) -> Any:
        return _NoEnvironments(self._codegen)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in _defined(module):
            manager, builder = self._codegen._function_pass_manager()
            manager.run(function, builder)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self.finalize()
        return 0

    def _callees(self, found: dict[Any, None]) -> dict[Any, None]:
        for library in self._linking_libraries:
            if library not in found:
                found[library] = None
                if isinstance(library, _HelperLibrary):
                    library._callees(found)
        return found

    def _get_module_for_linking(self) -> Any:
        if self._shared_module is None:
            module, callees = self._final_module.clone(), self._callees({})
            # LLVM takes Numba's own functions only if something calls them by then, so they come last.
            for library in sorted(callees, key=lambda library: not isinstance(library, _HelperLibrary)):
                own = isinstance(library, _HelperLibrary)
                module.link_in(library._final_module if own else library._get_module_for_linking(), preserve=True)
            _let_merge(module, kept={function.name for function in _defined(self._final_module)})
            for _ in range(_VECTOR_ROUNDS * (" x double>" in str(module))):
                manager, builder = self._codegen._module_pass_manager()
                manager.run(module, builder)
            _let_merge(module, kept=set())
            self._shared_module = module
        return self._shared_module


class _Remembering:
    """The typing context, but it keeps the signature of each call. Numba would search for it at every use."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        if keywords or (key := (function, *args)) not in self._signatures:
            signature = self._context.resolve_function_type(function, args, keywords)
            if keywords or signature is None:
                return signature
            self._signatures[key] = signature
        return self._signatures[key]


class HelperCompiler(Compiler):
    """Compiles a helper without the idle passes, and leaves its machine code to the kernel that calls it."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines if TRIED else ():
            pipeline.passes[:] = [step for step in pipeline.passes if step[0].__name__ not in IDLE_PASSES]
        return pipelines

    def compile_extra(self, function: Any) -> Any:
        if TRIED:
            self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
            self.state.typingctx = _Remembering(self.state.typingctx)
        return super().compile_extra(function)


def without_literals(helper: Any) -> Any:
    """Let a call with a constant share the code of a call with a variable. LLVM folds the constant in anyway."""
    if hasattr(helper, "get_call_template"):
        template = helper.get_call_template
        helper.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return helper


@contextmanager
def _compiling() -> Iterator[None]:
    """Turn off NUMBA_BOUNDSCHECK and collect garbage less often. Numba's lock keeps other compilations out."""
    setting, thresholds = vars(numba.config)["BOUNDSCHECK"], gc.get_threshold()
    vars(numba.config)["BOUNDSCHECK"] = None
    gc.set_threshold(*(_SELDOM if thresholds[0] else thresholds))
    try:
        yield
    finally:
        vars(numba.config)["BOUNDSCHECK"] = setting
        gc.set_threshold(*thresholds)


class RootCompiler(Compiler):
    """Compiles a function and its callees with the index checks that they ask for, whatever NUMBA_BOUNDSCHECK says."""

    def compile_extra(self, function: Any) -> Any:
        for listener in listeners:
            listener(f"{function.__module__}.{function.__name__}")
        with _compiling():
            return super().compile_extra(function)
