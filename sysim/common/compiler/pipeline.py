"""Numba pipelines that optimise each kernel once.

Numba turns every function into machine code together with all that it calls, so a loop four calls deep is
optimised five times, though only the last copy ever runs. Here an inner function stops at LLVM's intermediate
form. The entry that Python calls then optimises the whole and makes the machine code.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from sysim.common.compiler.shortcuts import trim_passes

# How Numba begins the symbols of a function's environment, and of a function of this package.
_ENVIRONMENT_PREFIX = "_ZN08NumbaEnv"
_FUNCTION_PREFIX = "_ZN5sysim"


def _pass_builder(library: JITCodeLibrary) -> Any:
    """LLVM's passes at full strength, but for those that copy the body of a loop."""
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = False
    tuning.slp_vectorization = False
    tuning.loop_interleaving = False
    tuning.loop_unrolling = False
    return binding.create_pass_builder(library.codegen._tm, tuning)


def _hide_inner_functions(module: Any) -> list[Any]:
    """Tell LLVM that it sees every caller of the inner functions, and return them.

    Numba passes each field of each array in a record as an argument, and LLVM can then drop those that are not used.
    """
    ours = [function for function in module.functions if function.name.startswith(_FUNCTION_PREFIX)]
    inner = [function for function in ours if function.linkage == binding.Linkage.linkonce_odr]
    for function in inner:
        function.linkage = binding.Linkage.internal
    return inner


class _InnerLibrary(JITCodeLibrary):
    """An inner function and its callees, fit for linking into a caller but not for running."""

    def _optimize_functions(self, module: Any) -> None:
        """Only tidy up, so that there is less to copy into each caller."""
        module.data_layout = self.codegen._data_layout
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_instruction_combine_pass()
        passes.run(module, _pass_builder(self))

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


@contextmanager
def _numba_making(library_class: type[JITCodeLibrary], context: Any) -> Iterator[None]:
    context.refresh()  # before all else, since Numba's run-time library must become machine code
    codegen = context.codegen()
    usual = codegen._library_class
    codegen._library_class = library_class
    try:
        yield
    finally:
        codegen._library_class = usual


def compiling(context: Any) -> AbstractContextManager[None]:
    """While an entry is compiled, the functions of Numba's own that it needs, such as `np.zeros`, are inner ones."""
    return _numba_making(_InnerLibrary, context)


def loading(context: Any) -> AbstractContextManager[None]:
    """An entry may be loaded while its caller is being compiled, and is machine code all the same."""
    return _numba_making(JITCodeLibrary, context)


class _EntryLibrary(JITCodeLibrary):
    """An entry and all that it calls, as machine code."""

    def _optimize_final_module(self) -> None:
        _hide_inner_functions(self._final_module)
        super()._optimize_final_module()


class _SimdEntryLibrary(JITCodeLibrary):
    """The same, with its loops and its calls left as they were written."""

    def _optimize_final_module(self) -> None:
        for function in _hide_inner_functions(self._final_module):
            if b"alwaysinline" not in b" ".join(function.attributes):
                function.add_function_attribute("noinline")
        builder = _pass_builder(self)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class TunedCompiler(Compiler):
    """Numba's usual passes, which put their code into a library of ours."""

    works = True
    """False once the libraries have failed on this version of Numba. Its own are then used."""

    def new_library(self, codegen: Any, name: str) -> JITCodeLibrary:
        """Where the code of the function with this name goes."""
        raise NotImplementedError

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        if TunedCompiler.works:
            self.state.library = self.new_library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            trim_passes(pipelines[0], self.state.func_id.func)
        return pipelines


class InnerCompiler(TunedCompiler):
    """For a function that only compiled functions call."""

    def new_library(self, codegen: Any, name: str) -> JITCodeLibrary:
        return _InnerLibrary(codegen, name)


class EntryCompiler(TunedCompiler):
    """For a function that Python calls."""

    library_class: type[JITCodeLibrary] = _EntryLibrary

    def new_library(self, codegen: Any, name: str) -> JITCodeLibrary:
        library = self.library_class(codegen, name)
        library.enable_object_caching()
        return library


class SimdEntryCompiler(EntryCompiler):
    """The same, for a function whose loops are vectorised by hand."""

    library_class = _SimdEntryLibrary
