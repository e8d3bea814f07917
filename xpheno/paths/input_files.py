"""An input as it was when it was opened, which is refused once it has changed."""

import os
import re
import shutil
import tempfile
import threading
import time
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from xpheno._errors import InputError, UnreadableFileError
from xpheno.paths.listing import ARCHIVE_ERRORS, is_zip, members_of
from xpheno.paths.states import UNKNOWN_STATE, StorageOptions, file_system, is_url, state_of, token
from xpheno.paths.whole_files import drafted

ZARR_ROOTS = ("zarr.json", ".zgroup")

_FETCHING = threading.Lock()
# Listing a large store for each read would cost more than the read. So listings take at most
# one part in this many of the time, and the store's metadata are checked in between.
_PAUSE_PER_LISTING = 20
_QUICK_REMOTE_SECONDS = 0.1  # a listing that is quicker costs no more than fetching a chunk
_next_listing: dict["InputFile", float] = {}


@cache
def scratch() -> tempfile.TemporaryDirectory[str]:
    """Holds what is unpacked or downloaded, until the process ends."""
    return tempfile.TemporaryDirectory(prefix="xpheno-", ignore_cleanup_errors=True)


def changed_since_opening(path: object) -> InputError:
    return InputError(f"{path} has been changed or removed since it was opened. Open it again.")


@dataclass(frozen=True)
class InputFile:
    """A file, a member of an archive, a Zarr store, or one variable of such a store."""

    path: str  # absolute, or a URL
    state: str
    format: str = ""
    member: str = ""
    options: StorageOptions = field(default=None, repr=False, compare=False)  # may hold secrets
    variable: str = ""  # the folder in a Zarr store that `state` describes
    metadata_state: str = ""  # of that variable, if it is on this machine

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else self.path

    def __repr__(self) -> str:  # several times faster than the generated one, and names tasks
        return f"InputFile({self.path!r}, {self.state!r}, {self.member!r})"

    @property
    def name(self) -> str:
        return os.path.basename(str(self))

    def zarr_variable(self, name: str) -> "InputFile":
        """One variable of this store, as it is now."""
        file = replace(self, format="zarr", variable=name)
        return replace(file, state=file._state_now(), metadata_state=file._metadata_state_now())

    def _state_now(self) -> str:
        return state_of(f"{self.path}/{self.variable}".removesuffix("/"), self.options)

    def _metadata_state_now(self) -> str:
        names = ("zarr.json", ".zarray") if self.variable and not is_url(self.path) else ()
        return " ".join(state_of(os.path.join(self.path, self.variable, name)) for name in names)

    def require_unchanged(self) -> None:
        if self._metadata_state_now() != self.metadata_state:
            raise changed_since_opening(self.path)
        start = time.monotonic()
        if self.state == UNKNOWN_STATE or start < _next_listing.get(self, 0):
            return
        if self._state_now() not in (self.state, UNKNOWN_STATE):
            raise changed_since_opening(self.path)
        cost = time.monotonic() - start
        if self.metadata_state or cost > _QUICK_REMOTE_SECONDS:
            _next_listing[self] = start + _PAUSE_PER_LISTING * cost

    def local(self) -> str:
        """Where the libraries can open it. Each process unpacks or downloads its own copy."""
        self.require_unchanged()
        if not (self.member or is_url(self.path)):
            return self.path
        archive = replace(self, member="").local() if self.member else None
        with _FETCHING:
            if not os.path.exists(self._copy):
                self._fetch(archive)
        return self._copy

    @property
    def _copy(self) -> str:
        folder = os.path.join(scratch().name, token(self.path, self.state, self.member))
        return os.path.join(folder, re.sub(r"[^\w.-]", "_", self.name)[-200:])

    def _fetch(self, archive: str | None) -> None:
        try:
            if archive is None:
                system, inner = file_system(self.path, self.options)
                with drafted(Path(self._copy)) as draft:
                    system.get_file(inner, str(draft))
                return
            with open(archive, "rb") as stream:
                # A tar has no index, so unpacking its members one by one would read it many times.
                unpacks_all = not is_zip(stream)
                for member in members_of(stream, self.path):
                    if unpacks_all or member.name == self.member:
                        copy = Path(replace(self, member=member.name)._copy)
                        with drafted(copy) as draft, draft.open("wb") as out:
                            shutil.copyfileobj(member.open(), out)
        except ARCHIVE_ERRORS as error:
            raise UnreadableFileError(
                f"{self} cannot be copied to {scratch().name} ({error}). If that disk is full, set "
                "TMPDIR to another; otherwise unpack or download the file yourself."
            ) from error
