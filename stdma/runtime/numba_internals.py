"""All that stdma takes from numba beyond its documented interface."""

from __future__ import annotations

import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core import compiler, serialize

from stdma.common.files import atomic_write


class _CodeFiles:
    """Stands in for numba's cache of one kernel, with one file for each signature."""

    def __init__(self, function: Any, folder: Path) -> None:
        self._name, self.cache_path = f"{function.__module__}.{function.__name__}", folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            payload = self._file(signature, context.codegen()).read_bytes()
        except FileNotFoundError:
            return None
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        self.cache_path.mkdir(exist_ok=True)
        with atomic_write(self._file(signature, result.codegen)) as file:
            file.write(serialize.dumps(result._reduce()))

    def _file(self, signature: Any, codegen: Any) -> Path:
        digest = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()
        return self.cache_path / f"{self._name}-{digest[:16]}.nbc"


def keep_machine_code(dispatcher: Any, folder: Path) -> None:
    """Have a kernel's machine code saved in `folder`, and loaded from there."""
    dispatcher._cache = _CodeFiles(dispatcher.py_func, folder)
