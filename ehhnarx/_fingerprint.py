"""A digest of all that numba compiles into a kernel.

numba itself notices a change only in a kernel's own file, although it builds helpers and
constants from other files into the machine code. The digest follows the kernel's names to them.
It reads bytecode, so it needs no source file, and an edit elsewhere leaves it as it is.
"""

import dis
import hashlib
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted


def fingerprint(*values: Any) -> str:
    """The digest of kernels, numba's types and plain values, the same in every process."""
    return hashlib.sha256("\0".join(_describe(values, [])).encode()).hexdigest()[:32]


def _describe(value: Any, seen: list[Any]) -> Iterator[str]:
    if isinstance(value, FunctionType):
        if value in seen:
            yield f"function {seen.index(value)}"
            return
        seen.append(value)
    label, parts = _label_and_parts(value)
    yield f"{label} of {len(parts)}"
    for part in parts:
        yield from _describe(part, seen)


def _label_and_parts(value: Any) -> tuple[str, list[Any]]:
    if is_jitted(value):
        return "kernel", [value.py_func, value.targetoptions]
    if isinstance(value, FunctionType):
        return f"{value.__module__}.{value.__qualname__}", _parts_of_function(value)
    if isinstance(value, CodeType):
        return value.co_code.hex(), [value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, types.BaseTuple):  # compiled code finds a field by its position
        return "tuple type", [getattr(value, "fields", ()), *getattr(value, "types", ())]
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {value.tobytes().hex()}", []
    if isinstance(value, tuple | list):
        return repr(getattr(value, "_fields", "tuple")), list(value)
    if isinstance(value, dict):
        return "dict", sorted(value.items())
    if isinstance(value, set | frozenset):
        return "set", sorted(value, key=repr)
    if isinstance(value, ModuleType):
        return value.__name__, []
    if isinstance(value, np.generic):  # its repr follows the print options
        return str(value.dtype), [value.item()]
    if hasattr(value, "__qualname__"):  # a class, or a function that is not written in Python
        return value.__qualname__, [getattr(value, name, ()) for name in ("_fields", "__wrapped__")]
    return repr(value), []


def _parts_of_function(function: FunctionType) -> list[Any]:
    package = _package_of(function.__globals__)
    if package in ("numpy", "numba"):  # the digest holds their versions instead
        return []
    loaded, attributes = _names_in(function.__code__)
    reached = [function.__globals__.get(name) for name in loaded]
    for value in reached:  # the loop also visits what it appends
        if isinstance(value, ModuleType) and _package_of(vars(value)) == package:
            members = (vars(value).get(name) for name in attributes)
            reached += [member for member in members if not isinstance(member, ModuleType)]
    for value in list(reached):
        if isinstance(value, FunctionType) and _package_of(value.__globals__) == package:
            reached += _functions_in_module_of(value)
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, enclosed, reached]


@cache  # kernels share helpers, and disassembling them again would slow down the start
def _names_in(outer: CodeType) -> tuple[list[str], list[str]]:
    """The globals that the code loads, and all names that it uses, attributes included."""
    codes = list(_nested(outer))
    steps = (step for code in codes for step in dis.get_instructions(code))
    loaded = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    return sorted(loaded), sorted({name for code in codes for name in code.co_names})


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _package_of(namespace: dict[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


def _functions_in_module_of(stub: FunctionType) -> list[FunctionType]:
    """All functions of the stub's module, since its `overload` must be one of them."""
    found = (each for each in stub.__globals__.values() if isinstance(each, FunctionType))
    return [each for each in found if each.__globals__ is stub.__globals__]
