"""Compiling a helper only as far as its callers need.

Numba optimizes each function together with all that it calls, and makes machine code of the whole. In a deep tree of
helpers that Python never calls, that is two thirds of the time. Here that is left to the kernel at the root.
"""

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_KNOWN = numba.version_info.short <= (0, 68)
"""This leans on Numba's insides, so later versions take the slow way until they have been tried."""


class _NoEnvironments:
    """The code generator, but there is no machine code to give a Python environment to."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: Any) -> None:
        pass


class _OnlyForLinking(JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _NoEnvironments(self._codegen)

    def _optimize_final_module(self) -> None:
        """Only the leaves of the tree, which is cheap and makes the lanes a tenth faster."""
        functions = (function for function in self._final_module.functions if not function.is_declaration)
        if not any(b"noinline" in b" ".join(function.attributes) for function in functions):
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class HelperCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        if _KNOWN:
            self.state.library = _OnlyForLinking(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
