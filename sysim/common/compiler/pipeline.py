"""Numba pipelines that optimise each kernel once.

Numba turns every function into machine code together with all that it calls, so a loop four calls deep is
optimised five times, though only the last copy ever runs. Here an inner function stops at LLVM's intermediate
form. The entry that Python calls then optimises the whole and makes the machine code.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# How Numba begins the symbols of a function's environment, and of a function of this package.
_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"
_FUNCTION_PREFIX = "_ZN5sysim"


class _InnerLibrary(JITCodeLibrary):
    """An inner function and its callees, fit for linking into a caller but not for running."""

    def _optimize_final_module(self) -> None:
        """Left to the entry."""

    def _finalize_final_module(self) -> None:
        # Numba goes on to store a pointer in each environment's variable, so that much must exist in memory.
        variables = self.create_ir_module(f"{self.name}.environments")
        pointer = ir.IntType(8).as_pointer()
        for found in self._final_module.global_variables:
            if found.name.startswith(_ENVIRONMENT_PREFIX):
                variable = ir.GlobalVariable(variables, pointer, found.name)
                variable.linkage = "common"
                variable.initializer = pointer(None)
        self._finalize_dynamic_globals()
        self.codegen._add_module(binding.parse_assembly(str(variables)))
        self._finalized = True


class _EntryLibrary(JITCodeLibrary):
    """An entry and all that it calls, as machine code."""

    def _optimize_final_module(self) -> None:
        # Numba passes each field of each array in a record as an argument. Once LLVM knows that it sees every
        # caller of a function, it drops those that are not used.
        for function in self._final_module.functions:
            if function.name.startswith(_FUNCTION_PREFIX) and function.linkage == binding.Linkage.linkonce_odr:
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class InnerCompiler(Compiler):
    """Numba's usual passes, for a function that only compiled functions call."""

    def define_pipelines(self) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()


class EntryCompiler(Compiler):
    """Numba's usual passes, for a function that Python calls."""

    def define_pipelines(self) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()
