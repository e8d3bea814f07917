"""Paths, patterns, archives and URLs: what they name, whether it has changed, and writing to them.

An output is written whole or not at all, by one run at a time, and never onto an input. This part
knows nothing of what a file holds.
"""

from xpheno.paths.archives import ARCHIVE, File, existing, file_at, members, on_disk, open_zip, walk
from xpheno.paths.input_files import (
    InputFile,
    StorageOptions,
    file_system,
    is_url,
    scratch,
    state_of,
    token,
)
from xpheno.paths.locks import sole_writer
from xpheno.paths.targets import (
    PathLike,
    local_path,
    protect_inputs,
    refuse_existing,
    remote_place,
    require_folder,
    require_format,
    text_of,
)
from xpheno.paths.whole_files import check_file, whole_file
