"""From LLVM's text, or from a loop in Python, to an address in this process."""

import ctypes
import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba import types
from numba.core import caching, ccallback, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock

from bayes_eou.engine.cache import keep, recall, source_digest, target

# Fused multiply-adds only: reordering sums would undo the guards against cancellation.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
POINTER = types.CPointer(types.float64)
COMPILING = global_compiler_lock
# Machine code lives only as long as its owner does.
_OWNERS: list[Any] = []


@cache
def lanes() -> int:
    return 8 if "+avx512f" in target()[2].split(",") else 4


def load(text: str, links: list[Any]) -> int:
    """The address of its ``@kernel``. The text is all that the code depends on, and so its key."""
    triple, processor, features = target()
    machine = binding.Target.from_triple(triple).create_target_machine(
        processor, features, opt=1, jit=True
    )
    if (code := recall(text)) is None:
        module = binding.parse_assembly(text, binding.create_context())
        module.verify()
        keep(text, code := machine.emit_object(module))
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _OWNERS.append((engine, code))
    # As floats, which hold any address exactly, procedures can take them as arrays.
    (ctypes.c_double * len(links)).from_address(engine.get_global_value_address("links"))[:] = links
    return int(engine.get_function_address("kernel"))


class _Cache(caching.NullCache):
    """numba's own watches only the file that defines a function, and trusts what it reads."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def _recipe(self, signature: Any) -> str:
        code = self._function.__code__
        own = Path(code.co_filename).read_bytes()
        return repr([source_digest(), own, self._function.__qualname__, signature])

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        stored = recall(self._recipe(signature))
        return stored and compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            keep(self._recipe(signature), serialize.dumps(result._reduce()))


def for_python(function: Callable[..., Any]) -> Any:
    compiled = numba.njit(nogil=True, **OPTIONS)(function)
    compiled._cache = _Cache(function)
    return compiled


def for_c(function: Callable[..., Any], signature: Any, source: Any = None) -> int:
    """Its address. ``source`` is the function that it wraps, and by which it is then known."""
    compiled = ccallback.CFunc(function, (signature.args, signature.return_type), {}, OPTIONS)
    compiled._cache = _Cache(source or function)
    compiled.compile()
    _OWNERS.append(compiled)
    return int(compiled.address)
