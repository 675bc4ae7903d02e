"""Numba's compiler without the work that this code has no use for, which is a third of its time.

This reaches into Numba, so it is used only with the versions that it was tested on. The results are the same without.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import _dynfunc
from numba.core import codegen, compiler

_TESTED = (0, 63) <= numba.version_info.short <= (0, 68)
# Passes for closures, `with`, array expressions, literals and inlining in Numba's own form.
_UNUSED_PASSES = frozenset(
    {
        "WithLifting",
        "InlineClosureLikes",
        "MakeFunctionToJitFunction",
        "InlineInlinables",
        "FindLiterallyCalls",
        "LiteralUnroll",
        "LiteralPropagationSubPipelinePass",
        "NopythonRewrites",
        "InlineOverloads",
    }
)


class _WholeLibrary(codegen.JITCodeLibrary):
    """Optimised as a whole, and not function by function before that."""

    def add_ir_module(self, module: Any) -> None:
        """Numba keeps a C callback's wrapper from taking in the function, which costs a twentieth of an event."""
        for function in module.functions:
            for block in function.blocks if function.name.startswith("cfunc.") else ():
                for instruction in block.instructions:
                    if isinstance(instruction, ir.CallInstr):
                        instruction.attributes.discard("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        manager, builder = self._codegen._module_pass_manager()
        manager.run(self._final_module, builder)


class _PartLibrary(_WholeLibrary):
    """That of a function which only compiled code calls. Each caller optimises its own copy, and makes machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeCompiler(compiler.Compiler):
    library_class: type = _WholeLibrary

    def define_pipelines(self) -> list[Any]:
        state, pipelines = self.state, super().define_pipelines()
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _UNUSED_PASSES]
        return pipelines


class _PartCompiler(_WholeCompiler):
    library_class = _PartLibrary

    def define_pipelines(self) -> list[Any]:
        self.state.targetctx = self.state.targetctx.subtarget(get_executable=_without_code)
        return super().define_pipelines()


def _without_code(library: Any, description: Any, environment: Any) -> Any:
    """Numba knows a compiled function by such an object, also one that Python cannot call."""
    return _dynfunc.make_function(description.lookup_module(), description.qualname, "", 0, environment, (library,))


# For a function that Python or the engine calls, and for one that only becomes a part of such functions.
FOR_WHOLE, FOR_PART = (_WholeCompiler, _PartCompiler) if _TESTED else (compiler.Compiler, compiler.Compiler)
