"""An output's suffix chooses its format. All are checked before the work, and written whole."""

from __future__ import annotations

import os
import re
import shutil
from argparse import Namespace
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

import pandas as pd

from xpheno._errors import InputError, OutputExistsError, import_extra, warn
from xpheno.cli.inputs import Inputs
from xpheno.export import TABLE_SUFFIXES, write_table
from xpheno.models import Parameters
from xpheno.paths import (
    check_file,
    drafted,
    file_system,
    local_path,
    protect_inputs,
    refuse_existing,
    require_folder,
    text_of,
    whole_file,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PACKERS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
# The usual suffixes first; messages name those before the bar.
_SUFFIXES = {
    "zarr": ".zarr |",
    "netcdf": ".nc |",
    "geotiff": ".tif | .tiff",
    "table": f"{' '.join(TABLE_SUFFIXES)} | .txt {' '.join(f'.csv{s}' for s in _PACKERS)}",
    "picture": ".png .pdf .svg | .jpg .jpeg .eps",
    "json": ".json |",
    "report": ".html | .htm",
}
# `maps_rcp4.5` and `maps.v2` have no suffix.
_SUFFIX = re.compile(r"(\.csv)?\.([a-z]+|(nc|h|hdf|he|grb|grib|bz)\d|7z)$")
_IN_FOLDER = re.compile(r"fit(-\d+)?\.json|bootstrap-\d+\.json|\.DS_Store")


def _suffix(path: str) -> str:
    match = _SUFFIX.search(PurePosixPath(path.replace(os.sep, "/")).name.lower()[1:])
    whole = match[0] if match else ""
    return whole if whole.removeprefix(".csv") in ("", *_PACKERS) else whole.removeprefix(".csv")


def _format(
    option: str, path: str, formats: Sequence[str], plain: str | None, fallback: bool = False
) -> str:
    """With `fallback`, a suffix that names no format is written as a path without one is."""
    suffix = _suffix(text_of(path))
    named = [name for name, suffixes in _SUFFIXES.items() if suffix in suffixes.split()]
    if named and named[0] in formats:
        return named[0]
    *usual, last = (s for name in formats for s in _SUFFIXES[name].partition("|")[0].split())
    choices = f"{', '.join(usual)} or {last}"
    if plain and suffix and fallback:
        written = "a Zarr store" if plain == "zarr" else "CSV"
        warn(f"{path} is written as {written}, whatever its name says. Other formats: {choices}.")
    if plain and (fallback or not suffix):
        return plain
    raise InputError(f"{option} {path} must end in {choices}.")


def _require_extras(path: str, kind: str) -> None:
    if kind in ("picture", "report"):
        import_extra("matplotlib.pyplot", "plot", "A picture")
    elif kind == "geotiff":
        import_extra("rioxarray", "geotiff", "A GeoTIFF")
    elif _suffix(path) == ".xlsx":
        import_extra("openpyxl", "excel", "A workbook")


def _place(path: str) -> Path:
    """Links resolved; a URL stays as it is."""
    local = local_path(text_of(path))
    return Path(os.path.realpath(local) if local else path)


class Outputs:
    """`plain` is the format of a path without a suffix."""

    def __init__(
        self, arguments: Namespace, formats: Sequence[str], plain: str | None = None
    ) -> None:
        self.arguments, self.inputs = arguments, Inputs(arguments)
        # In 1.0.0, project wrote Zarr and compare wrote CSV under any name.
        fallback = plain in ("zarr", "table")
        self.main = {
            path: _format("--output", path, formats, plain, fallback) for path in arguments.output
        }
        self._every = [*self.main.items()]
        for option in ("predictions", "response"):
            if (path := vars(arguments).get(option)) is not None:
                self._every.append((path, _format(f"--{option}", path, ["table"], None)))
        for at, (path, kind) in enumerate(self._every):
            _require_extras(path, kind)
            for other, _ in self._every[:at]:
                one, two = _place(path), _place(other)
                if one.is_relative_to(two) or two.is_relative_to(one):
                    raise InputError(f"The outputs {other} and {path} overlap. Rename one.")

    def of(self, *formats: str) -> list[str]:
        return [path for wanted in formats for path, kind in self.main.items() if kind == wanted]

    def check(self) -> None:
        """Call it once every input is open."""
        for path, kind in self._every:
            if kind in ("zarr", "folder"):
                self._check_folder(path, kind)
            else:
                check_file(path, overwrite=self.arguments.overwrite, inputs=self.inputs.paths)
            if local_path(path):
                require_folder(path, _place(path))

    def _check_folder(self, path: str, kind: str) -> None:
        target, is_local = _place(path), local_path(path) is not None
        for folder in (path, f"{target if is_local else text_of(path)}.partial"):
            protect_inputs(folder, self.inputs.paths)
        if not is_local and self.arguments.command == "calibrate":
            raise InputError(f"Parameters are not written to a URL. Write {path} to a disk.")
        if not is_local:
            file_system(path, None)
        if not is_local or not target.exists():
            return
        names = os.listdir(target) if target.is_dir() else [""]
        if kind == "folder" and not all(map(_IN_FOLDER.fullmatch, names)):
            raise OutputExistsError(
                f"{path} holds more than a bootstrap's sets, so it is never replaced. "
                "Choose another path."
            )
        if names and not self.arguments.overwrite:
            raise refuse_existing(path)

    def _file(self, path: str, write: Callable[[Path], object]) -> None:
        with whole_file(
            path, overwrite=self.arguments.overwrite, inputs=self.inputs.paths
        ) as draft:
            write(draft)
        print(f"Wrote {path}")

    def table(self, table: pd.DataFrame, *paths: str | None) -> None:
        def write(draft: Path) -> None:
            suffix = draft.suffix.lower()
            plain = draft.with_name(f"{draft.name}{'.xlsx' if suffix == '.xlsx' else '.csv'}")
            write_table(table, plain)
            if suffix not in _PACKERS:
                plain.rename(draft)
                return
            packer = import_module(_PACKERS[suffix])
            with plain.open("rb") as text, packer.open(draft, "wb") as packed:
                shutil.copyfileobj(text, packed)

        for path in filter(None, paths):
            self._file(path, write)

    def pictures(self, draw: Callable[[], Figure]) -> None:
        if paths := self.of("picture"):
            from matplotlib import pyplot

            figure = draw()
            for path in paths:
                self._file(path, lambda draft: figure.savefig(draft, dpi=300))
            pyplot.close(figure)

    def reports(self, write: Callable[[Path], object]) -> None:
        for path in self.of("report"):
            self._file(path, write)

    def parameters(self, fit: Parameters) -> None:
        for path in self.of("json", "netcdf"):
            self._file(path, fit.save)
        for path in self.of("zarr"):
            fit.save(path)
            print(f"Wrote {path}")

    def sets(self, fits: Sequence[Parameters], samples: Sequence[Parameters]) -> None:
        """The folder is filled beside its place, so that it never holds two runs' sets."""
        for path in self.of("folder"):
            with drafted(_place(path)) as folder:
                for number, fit in enumerate(fits, 1):
                    fit.save(folder / (f"fit-{number:02}.json" if len(fits) > 1 else "fit.json"))
                for number, sample in enumerate(samples, 1):
                    sample.save(folder / f"bootstrap-{number:04}.json")
                self._check_folder(path, "folder")  # the fits may have taken hours
            print(f"Wrote {path} ({len(fits)} fitted and {len(samples)} bootstrap sets)")
