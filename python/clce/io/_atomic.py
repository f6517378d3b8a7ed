"""Outputs appear whole or not at all, and replace nothing unless asked."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from clce.io._guards import PathLike

_SLICE_NAME = re.compile(r"slice-\d+\.(dcm|png)")


def slice_name(index: int, count: int, suffix: str) -> str:
    return f"slice-{index + 1:0{max(4, len(str(count)))}}{suffix}"


def require_writable(path: PathLike, *, overwrite: bool = False) -> None:
    """Refuse what `atomic_write` would refuse. Call it before a long computation."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name")
    if target.exists() and not target.is_file():
        raise FileExistsError(f"{path} is not a regular file")
    if target.exists() and not overwrite:
        raise _exists(path)
    _require_parent(target)


def require_writable_folder(path: PathLike, *, overwrite: bool = False) -> None:
    """Refuse what `atomic_folder` would refuse."""
    target = Path(path)
    if target.exists():
        if not target.is_dir():
            raise NotADirectoryError(f"{path} is a file, but a series needs a folder")
        if target.samefile(Path.cwd()) or os.path.ismount(target):
            raise FileExistsError(f"{path} cannot be replaced; name a new folder inside it")
        for entry in target.iterdir():
            if not (_SLICE_NAME.fullmatch(entry.name) and entry.is_file()):
                raise FileExistsError(
                    f"{path} holds other files, such as {entry.name}; name a new or empty folder"
                )
            if not overwrite:
                raise _exists(path)
    _require_parent(target)


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """A temporary path with the same suffix, moved to ``path`` if the block succeeds."""
    require_writable(path, overwrite=overwrite)
    target = Path(path).resolve()
    draft = _hidden_sibling(target)
    try:
        yield draft
        _flush(draft)
        if overwrite:
            draft.replace(target)
            return
        try:
            os.link(draft, target)  # Unlike a rename, fails if a file has appeared meanwhile.
        except OSError:
            require_writable(path)
            draft.replace(target)  # This file system has no hard links.
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """`atomic_write` for a folder of slices. It replaces only a folder that holds nothing else."""
    require_writable_folder(path, overwrite=overwrite)
    target = Path(path).resolve()
    draft, old = _hidden_sibling(target), _hidden_sibling(target)
    draft.mkdir()
    try:
        yield draft
        for file in draft.iterdir():
            _flush(file)
        require_writable_folder(path, overwrite=overwrite)
        if target.exists():
            target.rename(old)
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)


def _exists(path: PathLike) -> FileExistsError:
    return FileExistsError(f"{path} exists; replace it with --force (in Python, overwrite=True)")


def _require_parent(target: Path) -> None:
    parent = next((folder for folder in target.resolve().parents if folder.exists()), target)
    if not parent.is_dir():
        raise NotADirectoryError(f"cannot write {target}: {parent} is not a folder")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {target}: no permission to write in {parent}")


def _hidden_sibling(target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return target.with_name(f".clce-{secrets.token_hex(6)}{target.suffix}")


def _flush(file: Path) -> None:
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())
