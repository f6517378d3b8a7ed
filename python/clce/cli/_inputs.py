"""Keeps a command from replacing any file that it reads."""

import argparse
from collections.abc import Iterable
from pathlib import Path

from clce._formats.arrays import file_format, split_reference
from clce._formats.geometry_toml import listed_files
from clce._formats.guards import PathLike
from clce._formats.pictures import is_collection
from clce.io._laboratory import input_files

FILE_OPTIONS = ("geometry", "flat", "dark", "weights", "start", "patient_from")
"""The options that can name a file to read."""


def require_distinct(
    sources: Iterable[str], targets: Iterable[PathLike], args: argparse.Namespace
) -> None:
    """Refuse targets that would replace one of ``sources``, or a file that an option names."""
    named = [getattr(args, option, None) for option in FILE_OPTIONS]
    inputs = [split_reference(name)[0] for name in named if isinstance(name, str)]
    inputs = [*map(Path, sources), *filter(_is_present, inputs)]  # A preset is no file.
    inputs += [file for path in inputs for file in _files_behind(path)]
    if getattr(args, "geometry", None) and Path(args.geometry).is_file():
        inputs += listed_files(args.geometry)
    files = {_identity(path): path for path in inputs}
    folders = {_identity(path.resolve().parent): path for path in inputs if path.is_file()}
    for target in (Path(target).resolve() for target in targets):
        source = files.get(_identity(target))
        if source is None and _holds_slices(target):
            source = folders.get(_identity(target))
        if source is None and _is_slice(target):
            source = next(filter(None, (files.get(_identity(p)) for p in target.parents)), None)
        if source is not None:
            raise ValueError(f"the output would replace the input, {source}")


def _is_present(path: Path) -> bool:
    return path.exists() or is_collection(path)


def _files_behind(path: Path) -> list[Path]:
    """Those that a pattern matches, or that a scanner's header stands for."""
    is_pattern = is_collection(path) and not path.is_dir()
    return list(path.parent.glob(path.name)) if is_pattern else input_files(path)


def _identity(path: Path) -> object:
    """The same for every spelling of a path, on file systems that ignore case too."""
    if not path.exists():
        return path.resolve()
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _holds_slices(path: Path) -> bool:
    return path.is_dir() and any(path.glob("slice-*"))


def _is_slice(path: Path) -> bool:
    """Whether reading a folder above it would take it in."""
    if not path.is_file():
        return _holds_slices(path)
    from clce.io._dicom_series import looks_like_dicom

    return looks_like_dicom(path) or file_format(path) in ("tiff", "png")
