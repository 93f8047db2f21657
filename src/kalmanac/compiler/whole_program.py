"""Have numba optimise a kernel and all that it calls once, as one program.

Left alone, numba turns every helper into machine code of its own, and does so again inside each
caller, and each caller's caller. That is most of the time that compiling takes. These classes
reach into numba's compiler, so pyproject.toml names the versions that they are tested with.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack

# Other fast-math flags break isnan, or undo formulas that were arranged against round-off.
# `_nrt` allows allocation; unless it is stated, a function inherits it from its first caller.
OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "_nrt": True}


class _Fragment(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a program."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Program(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        # Shared symbols would run whichever program's copy came first, and copies can round apart.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and not function.name.startswith("NRT_"):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class ProgramCompiler(Compiler):  # type: ignore[misc]
    """For a function that Python calls, or that is passed to a kernel."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Program(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _FragmentCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        context, flags = self.state.targetctx, self.state.flags
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        self.state.library = _Fragment(context.codegen(), function.__qualname__)
        # Callers find the code by its entry point, for which any object will do.
        result = super().compile_extra(function)._replace(entry_point=object())
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class Helper(CPUDispatcher):  # type: ignore[misc]
    """A function for compiled code to call. It gets machine code only if Python calls it too."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, {}, {"nopython": True, **options}, _FragmentCompiler)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return CPUDispatcher.get_call_template(self._for_caller(), arguments, keywords)

    def get_overload(self, signature: Any) -> Any:
        return CPUDispatcher.get_overload(self._for_caller(), signature)

    def _for_caller(self) -> "Helper":
        """An inlined caller gets an inlined copy.

        numba would let the first caller decide for all, and inlining moves the last bit.
        """
        caller = ConfigStack.top_or_none()
        inherits = caller and caller.forceinline and "forceinline" not in self.targetoptions
        return self._inlined if inherits else self

    @cached_property
    def _inlined(self) -> "Helper":
        return Helper(self.py_func, **self.targetoptions, forceinline=True)

    def __call__(self, *arguments: Any) -> Any:
        return self._program(*arguments)

    @cached_property
    def _program(self) -> Any:
        return numba.jit(pipeline_class=ProgramCompiler, **self.targetoptions)(self.py_func)
