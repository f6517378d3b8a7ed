"""Outputs appear whole or not at all, and replace nothing unless asked."""

import errno
import io
import os
import re
import secrets
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NoReturn

from clce._formats.guards import PathLike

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
def atomic_write(path: PathLike, *, overwrite: bool = False) -> Iterator[BinaryIO]:
    """A stream to a hidden file, which is moved to ``path`` if the block succeeds."""
    require_writable(path, overwrite=overwrite)
    target = Path(path).resolve()
    draft = _hidden_sibling(target)
    with _unwinding_on_signals(), _reporting_failure(path, draft):
        try:
            with _create(draft, like=target) as stream:
                yield stream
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
def atomic_folder(
    path: PathLike, *, overwrite: bool = False
) -> Iterator[Callable[[str], AbstractContextManager[BinaryIO]]]:
    """`atomic_write` for a folder of slices: it gives a function that opens each file by name.

    It replaces only a folder that holds nothing else.
    """
    require_writable_folder(path, overwrite=overwrite)
    target = Path(path).resolve()
    draft, old = _hidden_sibling(target), _hidden_sibling(target)
    old_slice = min(target.glob("slice-*"), default=None)
    with _unwinding_on_signals(), _reporting_failure(path, draft):
        try:
            draft.mkdir(0o700 if target.exists() else 0o777)
            yield lambda name: _create(draft / name, like=old_slice)
            require_writable_folder(path, overwrite=overwrite)
            if target.exists():
                _copy_permissions(target, draft)
                target.rename(old)
            draft.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
            for leftover in (draft, old):
                shutil.rmtree(leftover, ignore_errors=True)


@contextmanager
def scratch_file(beside: PathLike) -> Iterator[BinaryIO]:
    """A file with no name on the disk of an output, since the system's own may be in memory."""
    folder = next(parent for parent in Path(beside).resolve().parents if parent.is_dir())
    try:
        with tempfile.TemporaryFile(dir=folder, prefix=".clce-") as stream:
            yield stream
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or error.filename:
            raise
        message = f"no room for a temporary copy ({error.strerror}); nothing was saved"
        raise OSError(error.errno, message, os.fspath(folder)) from error


class _CheckedStream(io.BufferedRandom):
    """With no descriptor to be had, libraries write through Python, which reports every failure.

    NumPy's ``tofile`` writes through a C stream, and ignores an error in its last buffer.
    """

    def fileno(self) -> NoReturn:
        raise io.UnsupportedOperation("fileno")


@contextmanager
def _create(file: Path, like: Path | None) -> Iterator[BinaryIO]:
    """A new file with the permissions of ``like``, if that exists. It is on disk at the end."""
    model = like if like and like.exists() else None
    mode = 0o600 if model else 0o666
    raw = io.FileIO(file, "x+", opener=lambda name, flags: os.open(name, flags, mode))
    with _CheckedStream(raw) as stream:
        yield stream
        stream.flush()
        os.fsync(raw.fileno())
    if model:
        _copy_permissions(model, file)


def _copy_permissions(source: Path, target: Path) -> None:
    status = source.stat()
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):  # Only root may give a file away.
                os.chown(target, owner, group)
    with suppress(PermissionError):  # FAT and some network shares have no modes.
        shutil.copymode(source, target)


@contextmanager
def _reporting_failure(path: PathLike, draft: Path) -> Iterator[None]:
    """The system's error would name the hidden draft, or no file at all."""
    try:
        yield
    except OSError as error:
        if error.errno is None or not str(error.filename or draft).startswith(str(draft)):
            raise
        outcome = "the old one is kept" if Path(path).exists() else "nothing was saved"
        message = f"the write failed ({error.strerror}); {outcome}"
        raise OSError(error.errno, message, os.fspath(path)) from error


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """SIGTERM and SIGHUP would skip every ``finally``. Here they end the process after those."""
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    unhandled = [n for n in numbers if is_main and signal.getsignal(n) == signal.SIG_DFL]
    try:
        for number in unhandled:
            signal.signal(number, unwind)
        yield
    finally:
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])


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
