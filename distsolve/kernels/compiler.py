"""The process that compiles kernels on several cores. Its arguments are the cores, and the modules in order of need.

numba compiles on one core, and what a process has compiled cannot be handed to another. So this process compiles the
functions that several modules call, once, and forks a child for the rest of each module.
"""

import gc
import os
import sys
from collections import Counter
from collections.abc import Sequence
from typing import Any

from numba.core import codegen, cpu, registry, runtime

from distsolve.kernels.jit import compile_here, functions_of, pinning

# How the name of a kernel's wrapper begins, in compiled code.
_CALLED_FROM_PYTHON = "_ZN7cpython"


def compile_in_forks(modules: Sequence[str], cores: int) -> None:
    """A module whose child fails stays uncompiled, which the caller sees."""
    waiting = {module: functions_of(module) for module in modules}
    users = Counter(function for functions in waiting.values() for function in functions)
    shared = [function for function, count in users.items() if count > 1]
    children = 0
    with pinning() as compile_with_callees:
        while waiting or children:
            module = next(iter(waiting), None)
            is_ready = module is not None and set(waiting[module]).isdisjoint(shared)
            # While functions are still to be shared, one core is this process's.
            if module is not None and is_ready and children < max(1, cores - bool(shared)):
                del waiting[module]
                _fork(module)
                children += 1
            elif shared:
                compile_with_callees(shared.pop(0))
                if children and os.waitpid(-1, os.WNOHANG)[0]:
                    children -= 1
            else:
                os.wait()
                children -= 1


def _fork(module: str) -> None:
    if os.fork() == 0:
        try:
            compile_here([module])
        finally:
            os._exit(0)


def spare_internal_functions() -> None:
    """Have numba optimise and assemble only the kernels, each with all that it calls.

    It would do so for every internal function too, and so for a callee again at each level of its callers. That is
    a third of the time. This patches numba's internal API, which is why it is done in a process of our own.
    """
    # numba's run-time library is no kernel, but must be assembled.
    runtime.rtsys.initialize(registry.cpu_target.target_context)
    library_class = codegen.JITCodeLibrary
    assemble, get_executable = library_class._finalize_final_module, cpu.CPUContext.get_executable

    def is_kernel(library: Any) -> bool:
        is_from_cache, functions = library._disable_inspection, library._final_module.functions
        return is_from_cache or any(function.name.startswith(_CALLED_FROM_PYTHON) for function in functions)

    def optimise_kernel(library: Any) -> None:
        if is_kernel(library):
            passes, builder = library._codegen._module_pass_manager()
            passes.run(library._final_module, builder)

    def assemble_kernel(library: Any) -> None:
        if is_kernel(library):
            assemble(library)
        library._finalized = True

    def executable_of_kernel(context: Any, library: Any, *description: Any) -> Any:
        library._ensure_finalized()
        # Nothing calls an internal function from Python. numba only wants a built-in function, as a unique key.
        return get_executable(context, library, *description) if is_kernel(library) else [None].copy

    library_class._optimize_final_module = optimise_kernel
    library_class._finalize_final_module = assemble_kernel
    cpu.CPUContext.get_executable = executable_of_kernel


def main(cores: str, *modules: str) -> None:
    # The compiler makes millions of objects, and this process is short-lived.
    gc.disable()
    spare_internal_functions()
    compile_in_forks(modules, int(cores))
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
