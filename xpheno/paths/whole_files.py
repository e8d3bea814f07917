"""Writes a single file so that it is whole or absent."""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fsspec.implementations.local import LocalFileSystem

from xpheno._errors import InputError, OutputExistsError
from xpheno.paths.locks import sole_writer
from xpheno.paths.targets import (
    PathLike,
    local_path,
    protect_inputs,
    refuse_existing,
    require_folder,
    text_of,
)


def check_file(path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()) -> Path:
    """The file that `whole_file` would write. Call it before long work, to be refused early."""
    if (local := local_path(text_of(path))) is None:
        raise InputError(f"Only Zarr is written to a URL. Write {path} to a disk, and copy it.")
    protect_inputs(path, inputs)
    target = Path(os.path.realpath(local))
    if target.exists() and not target.is_file():
        raise OutputExistsError(f"{path} is not a file, so it is never replaced. Choose another.")
    require_folder(path, target)
    if target.exists() and not overwrite:
        raise refuse_existing(text_of(path))
    return target


@contextmanager
def whole_file(
    path: PathLike, *, overwrite: bool = False, inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Yields a draft of the same name, which becomes `path` if the block ends without an error."""
    inputs = list(inputs)
    target = check_file(path, overwrite=overwrite, inputs=inputs)
    folder = target.with_name(f".{target.name}.draft")
    protect_inputs(folder, inputs)
    with sole_writer(LocalFileSystem(), target.as_posix()) as confirm:
        shutil.rmtree(folder, ignore_errors=True)  # a killed run's
        folder.mkdir()
        try:
            yield (draft := folder / Path(path).name)
            with open(draft, "rb+") as written:
                os.fsync(written.fileno())
            confirm()
            check_file(path, overwrite=overwrite)  # the work may have taken hours
            os.replace(draft, target)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
