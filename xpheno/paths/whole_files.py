"""Writes a file or a folder so that it is whole or absent."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fsspec.implementations.local import LocalFileSystem

from xpheno._errors import InputError, OutputExistsError
from xpheno.paths.locks import sole_writer
from xpheno.paths.states import local_path
from xpheno.paths.targets import PathLike, protect_inputs, refuse_existing, require_folder, text_of


def put_in_place(draft: PathLike, target: PathLike, aside: PathLike) -> None:
    """A rename replaces a file at once. A folder that is in the way must first go `aside`."""
    if os.path.isdir(target):
        os.rename(target, aside)
    os.replace(draft, target)


@contextmanager
def drafted(target: Path, folder: Path | None = None) -> Iterator[Path]:
    """Yields a path of the same name, which becomes `target` if the block ends without an error.

    The draft lies in `folder`, or else in a new one beside the target.
    """
    folder = folder or target.with_name(f".xpheno-{uuid.uuid4().hex}")
    shutil.rmtree(folder, ignore_errors=True)  # a killed run's
    folder.mkdir(parents=True)
    try:
        yield folder / target.name
        put_in_place(folder / target.name, target, aside=folder / f"{target.name}.replaced")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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
    with (
        sole_writer(LocalFileSystem(), target.as_posix()) as confirm,
        drafted(target, folder) as draft,
    ):
        # Writers go by the suffix, which the target of a link may lack.
        named = draft.with_name(Path(path).name)
        yield named
        with open(named, "rb+") as written:
            os.fsync(written.fileno())
        confirm()
        check_file(path, overwrite=overwrite)  # the work may have taken hours
        named.rename(draft)
