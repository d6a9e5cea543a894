"""From a kernel's record to the Python source of one CUDA thread, for numba-cuda.

All arrays lie in one block of memory, which the kernel has as an array of each kind. An address is an offset into it.
"""

import math

from phingan.compiler.lanes import LANES
from phingan.compiler.values import BOOL, BYTES, F32, F64, FLOATS, I32, I64, Block, Value

TYPES = {F32: "np.float32", F64: "np.float64", I32: "np.int32", I64: "np.int64", BOOL: ""}
MEMORY_KINDS = (F32, F64, I32, I64)
SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^", "shl": "<<", "ashr": ">>"}
SYMBOLS |= {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
FORMS = {op: f"{{0}} {symbol} {{1}}" for op, symbol in SYMBOLS.items()} | {
    "lshr": "(np.int64({0}) & 0xFFFFFFFF) >> {1}",
    "fma": "fused({0}, {1}, {2})",
    "neg": "-{0}",
    "abs": "abs({0})",
    "sqrt": "math.sqrt(max({0}, np.float32(0)))",  # the simulator's raises an error below zero
    "copysign": "math.copysign({0}, {1})",
    "select": "choose({0}, {1}, {2})",
    "min": "choose({0} < {1}, {0}, {1})",
    "max": "choose({0} > {1}, {0}, {1})",
    "umin": "choose(({0} >= 0) & ({0} < {1}), {0}, {1})",
    "convert": "{0}",
    "base": "{0}",
    "lane": f"thread % {LANES}",
}
HEAD = f"""\
import math
import numpy as np
from numba import cuda

@cuda.jit(device=True)
def choose(condition, yes, no):
    return yes if condition else no

@cuda.jit(device=True)
def whole(number):
    return np.int64(number) if abs(number) < 2.0**31 else np.int64(0)

if cuda.config.ENABLE_CUDASIM:
    def fused(a, b, c):
        return type(c)(np.float64(a) * b + c)
else:
    @cuda.jit(device=True)
    def fused(a, b, c):
        return cuda.fma(a, b, c)

def kernel({", ".join(MEMORY_KINDS)}, given0, threads):
    thread = cuda.grid(1)
    if thread >= threads:
        return
    given1, given2 = thread // {LANES}, thread
"""


def cuda_module(top: Block) -> str:
    """A module whose `kernel` gives the function its thread's block of lanes and its own number."""
    writer = _Writer()
    writer.block(top, 1)
    return HEAD + "\n".join(writer.lines) + "\n"


class _Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.names: dict[Value, str] = {}

    def use(self, value: Value) -> str:
        if value.op != "constant":
            return self.names[value]
        number = value.detail
        text = repr(number) if math.isfinite(number) else f"{'-' * (number < 0)}math.{abs(number)}"
        return f"{TYPES[value.kind]}({text})"

    def block(self, block: Block, depth: int) -> None:
        for value in block.operations:
            self.names[value] = f"v{len(self.names)}"
            if line := self._statement(value, [self.use(arg) for arg in value.args]):
                self.lines.append("    " * depth + line)
            if value.body is not None:
                self.block(value.body, depth + 1)

    def _statement(self, value: Value, args: list[str]) -> str:
        name = self.names[value]
        match value.op:
            case "variable" | "return":
                return ""
            case "buffer":
                return f"{name} = cuda.local.array({value.detail}, np.float32)"
            case "if":
                return f"if {args[0]}:"
            case "loop":
                return "while True:"
            case "again":
                return f"if not {args[0]}: break"
            case "set":
                return f"{args[0]}{f'[{args[2]}]' if args[2:] else ''} = {args[1]}"
            case "store":
                return f"{_element(value, args[1:])} = {args[0]}"
        return f"{name} = {self._expression(value, args)}"

    def _expression(self, value: Value, args: list[str]) -> str:
        own = TYPES[value.kind]
        match value.op:
            case "given":
                return f"np.int64(given{value.detail})"
            case "get":
                return f"{args[0]}[{args[1]}]" if args[1:] else args[0]
            case "load":
                return _element(value, args)
            case "bitcast":
                return f"{TYPES[value.args[0].kind]}({args[0]}).view({own})"
            case "convert" if value.args[0].kind in FLOATS and value.kind not in FLOATS:
                return f"{own}(whole({args[0]}))"
        if value.op not in FORMS:
            raise TypeError(f"a GPU thread cannot do the operation {value.op}")
        # Numba widens small integers, and `math` gives Python's floats in the simulator.
        is_exact = value.kind in FLOATS and value.op not in ("sqrt", "copysign", "convert")
        text = FORMS[value.op].format(*args)
        return text if is_exact or value.kind == BOOL else f"{own}({text})"


def _element(value: Value, address: list[str]) -> str:
    return f"{value.kind}[({' + '.join(address)} + {value.detail[0]}) >> {BYTES[value.kind].bit_length() - 1}]"
