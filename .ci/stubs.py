"""Writes python/clce/_core.pyi from the built module: run ``python .ci/stubs.py``.

With ``--check``, it only compares names and parameters, since the spelling of types varies with the
version of pybind11.
"""

import ast
import re
import subprocess
import sys
import tempfile
from pathlib import Path

STUB = Path(__file__).parents[1] / "python" / "clce" / "_core.pyi"
HEADER = """\
# Written by .ci/stubs.py from the bindings.
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, overload

import numpy as np
from numpy.typing import NDArray

"""
PLAINER_TYPES = {
    r"typing\.SupportsFloat( \| typing\.SupportsIndex)?": "float",
    r"typing\.SupportsInt( \| typing\.SupportsIndex)?": "int",
    r"typing\.Annotated\[numpy\.typing\.ArrayLike, (numpy\.\w+)\]": r"NDArray[\1]",
    r"\bCallable\b(?!\[)": "Callable[..., object]",
    r"\bdict\b(?!\[)": "dict[str, Any]",
    r"\btuple\b(?!\[)": "tuple[Any, ...]",
    r"\blist\b(?!\[)": "list[Any]",
    r"\b(collections\.abc|numpy\.typing|typing)\.": "",
    r"\bnumpy\.": "np.",
}


def is_noise(node: ast.stmt) -> bool:
    """Imports, docstrings, ``__all__`` and the methods that every class has."""
    if isinstance(node, ast.FunctionDef):
        return node.name.startswith("__") and node.name != "__init__"
    if isinstance(node, ast.AnnAssign):
        return ast.unparse(node.target) == "__all__"
    return isinstance(node, ast.Import | ast.ImportFrom | ast.Expr)


def generate() -> str:
    with tempfile.TemporaryDirectory() as folder:
        command = ["pybind11_stubgen", "clce._core", "--exit-code", "-o", folder]
        subprocess.run([sys.executable, "-m", *command], check=True)
        tree = ast.parse(Path(folder, "clce", "_core.pyi").read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef):
            node.body = [child for child in node.body if not is_noise(child)] or [ast.Pass()]
        elif isinstance(node, ast.AnnAssign):
            node.value = None
    text = ast.unparse(tree)
    for pattern, plain in PLAINER_TYPES.items():
        text = re.sub(pattern, plain, text)
    return HEADER + text.replace("    pass\n", "    ...\n")


def signatures(text: str) -> set[str]:
    found = set()
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.FunctionDef):
            parameters = (*node.args.posonlyargs, *node.args.args, *node.args.kwonlyargs)
            found.add(f"{node.name}({', '.join(parameter.arg for parameter in parameters)})")
        elif isinstance(node, ast.ClassDef):
            found.add(node.name)
        elif isinstance(node, ast.AnnAssign):
            found.add(ast.unparse(node.target))
    return found


if sys.argv[1:] == ["--check"]:
    if stale := signatures(generate()) ^ signatures(STUB.read_text()):
        sys.exit(f"run python .ci/stubs.py; the stubs and the module differ in {sorted(stale)}")
else:
    STUB.write_text(generate())
    for action in (["format"], ["check", "--fix"]):
        subprocess.run([sys.executable, "-m", "ruff", *action, "--quiet", STUB], check=True)
