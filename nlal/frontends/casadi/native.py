"""Machine code for a small SX function, made with the LLVM that comes with numba.

CasADi interprets such a function, one instruction at a time, unless there is a C compiler. In a control loop
that takes longer than the rest of a solve. The code does the same operations in the same order.
"""

import ctypes
import struct
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import casadi as ca
import llvmlite.binding as llvm

from nlal.model.arrays import Vector

LONGEST = 60_000  # instructions in all of a model's functions. Compiling takes about 20 µs for each
BLOCK = 100  # instructions. In one long block, the time of compiling would grow faster than their number
#: LLVM's instruction for each operation on a and b. A function with any other is left to CasADi.
OPERATIONS = {
    ca.OP_ADD: "fadd double {a}, {b}", ca.OP_SUB: "fsub double {a}, {b}", ca.OP_MUL: "fmul double {a}, {b}",
    ca.OP_DIV: "fdiv double {a}, {b}", ca.OP_NEG: "fneg double {a}", ca.OP_SQ: "fmul double {a}, {a}",
    ca.OP_TWICE: "fadd double {a}, {a}", ca.OP_INV: "fdiv double 1.0, {a}",
}  # fmt: skip
#: The same for functions of C's library, by their number of arguments.
UNARY = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh fabs".split()  # noqa: SIM905
BINARY = {ca.OP_POW: "pow", ca.OP_CONSTPOW: "pow", ca.OP_ATAN2: "atan2"}
OPERATIONS |= {getattr(ca, f"OP_{name.upper()}"): f"call double @{name}(double {{a}})" for name in UNARY}
OPERATIONS |= {op: f"call double @{name}(double {{a}}, double {{b}})" for op, name in BINARY.items()}
DECLARATIONS = [f"declare double @{name}(double)" for name in UNARY]
DECLARATIONS += [f"declare double @{name}(double, double)" for name in sorted({*BINARY.values()})]


def is_worthwhile(functions: Sequence[ca.Function]) -> bool:
    return (
        all(f.is_a("SXFunction") for f in functions) and sum(f.n_instructions() for f in functions) <= LONGEST
    )


def compiled(
    function: ca.Function, inputs: Sequence[Vector], outputs: Sequence[Vector]
) -> Callable[[], Any] | None:
    """A call that reads `inputs` and fills `outputs`, which the caller keeps alive. None if there is none."""
    if (text := _translation(function)) is None:
        return None
    engine = llvm.create_mcjit_compiler(
        llvm.parse_assembly(text), _target().create_target_machine(opt=0, jit=True)
    )
    engine.finalize_object()
    addresses = [ctypes.c_void_p(array.ctypes.data) for array in (*inputs, *outputs)]
    call = partial(ctypes.PYFUNCTYPE(None)(engine.get_function_address("evaluate")), *addresses)
    vars(call)["engine"] = engine  # which owns the code
    return call


@cache
def _target() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.Target.from_default_triple()


def _translation(function: ca.Function) -> str | None:
    """The function in LLVM's language. `held` names the value in each of CasADi's registers."""
    arrays = [f"double* %in{k}" for k in range(function.n_in())] + [
        f"double* %out{k}" for k in range(function.n_out())
    ]
    lines, held = [*DECLARATIONS, f"define void @evaluate({', '.join(arrays)}) {{"], {}
    for k in range(function.n_instructions()):
        if not k % BLOCK:
            lines += [f"br label %b{k}", f"b{k}:"]
        op, result = function.instruction_id(k), function.instruction_output(k)
        if op == ca.OP_CONST:
            held[result[0]] = "0x" + struct.pack(">d", function.instruction_constant(k)).hex()
            continue
        given = function.instruction_input(k)
        if op == ca.OP_OUTPUT:
            lines += [f"%p{k} = getelementptr double, double* %out{result[0]}, i64 {result[1]}"]
            lines += [f"store double {held[given[0]]}, double* %p{k}"]
            continue
        if op == ca.OP_INPUT:
            lines += [f"%p{k} = getelementptr double, double* %in{given[0]}, i64 {given[1]}"]
            lines += [f"%v{k} = load double, double* %p{k}"]
        elif op in OPERATIONS:
            lines += [f"%v{k} = " + OPERATIONS[op].format(a=held[given[0]], b=held[given[-1]])]
        else:
            return None
        held[result[0]] = f"%v{k}"
    return "\n".join([*lines, "ret void", "}"])
