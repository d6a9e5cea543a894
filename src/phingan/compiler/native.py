"""From LLVM IR to a function in this process. The machine code is cached on disk."""

import functools
import logging
import os
from collections.abc import Callable
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from phingan.cache import Arrays, cached_arrays, source_digest
from phingan.compiler.llvm_ir import ENTRY_POINT

log = logging.getLogger("phingan")
_engines: list[Any] = []
"""Each holds the memory of one function."""


@functools.cache
def _cpu() -> tuple[str, str]:
    """Its name and features. PHINGAN_CPU names another that this one can stand in for, such as `generic`."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if name := os.environ.get("PHINGAN_CPU"):
        return name, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells
        return llvm.get_host_cpu_name(), ""


def _machine() -> Any:
    name, features = _cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, reloc="pic", codemodel="small", jit=True)


@functools.cache
def _announce() -> None:
    log.info("Compiling for this machine. This takes a few seconds, once for each kind of run.")


def _machine_code(text: str) -> Arrays:
    _announce()
    machine, module = _machine(), llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_interleaving = options.loop_vectorization = options.slp_vectorization = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)
    # LLVM would turn a blend and a plain store into a masked store, which is many times slower on AMD's CPUs.
    module = llvm.parse_assembly(str(module).replace("  store <", "  store volatile <"))
    return {"code": np.frombuffer(machine.emit_object(module), np.uint8)}


def function_address(write_ir: Callable[[], str], name: str | None) -> int:
    """`name` stands for the IR in the cache, with the package's source, which saves tracing it. None if nothing can."""
    write_ir = functools.cache(write_ir)
    key = [name or write_ir(), source_digest("."), _cpu(), llvm.get_process_triple(), llvmlite.__version__]
    code = cached_arrays("kernels", key, lambda: _machine_code(write_ir()))["code"]
    # llvmlite's own memory manager keeps the code beside its constants, as the small code model needs.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(), use_lmm=True)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.tobytes()))
    engine.finalize_object()
    _engines.append(engine)
    return engine.get_function_address(ENTRY_POINT)
