"""Paths, patterns, archives and URLs: what they name, whether it has changed, and writing to them.

An output is written whole or not at all, by one run at a time, and never onto an input. This part
knows nothing of what a file holds.
"""

from xpheno.paths.input_files import ZARR_ROOTS, InputFile, changed_since_opening, scratch
from xpheno.paths.listing import ARCHIVE, existing_paths, matching_paths, members_of
from xpheno.paths.locks import sole_writer
from xpheno.paths.small_files import (
    File,
    checked_members,
    file_at,
    files_at,
    members,
    on_disk,
    walk,
)
from xpheno.paths.states import (
    UNKNOWN_STATE,
    StorageOptions,
    file_system,
    is_url,
    local_path,
    state_of,
    token,
)
from xpheno.paths.targets import (
    OVERWRITE,
    PathLike,
    protect_inputs,
    refuse_existing,
    require_folder,
    text_of,
)
from xpheno.paths.whole_files import check_file, drafted, put_in_place, whole_file
