"""A file's format, from its first bytes. Only evidence of damage gets a file called damaged."""

import os
import tarfile
import zipfile

from xpheno._errors import NoSuchFileError, UnreadableFileError, damaged, unreadable

NETCDF = (".nc", ".nc4", ".cdf", ".netcdf", ".nc3")
GRIB = (".grib", ".grib1", ".grib2", ".grb", ".grb2")
TABLE = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".csv.gz", ".dly")

ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_FOREIGN = {
    _COMPRESSED: "compressed. Unpack it, and open what it holds.",
    (b"II*\0", b"MM\0*", b"II+\0"): "a TIFF. Open it with rioxarray, and assign dates and units.",
    (b"\x0e\x03\x13\x01",): "an HDF4 file. Convert it to NetCDF, for example with gdal_translate.",
    (b"PAR1",): "a Parquet table. Save it as CSV, or build a Dataset with pandas' to_xarray.",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data. Run: git lfs pull",
}


def format_of(path: str, name: str) -> str:
    """netcdf, grib, archive or table. `name` is what the user calls the file."""
    try:
        with open(path, "rb", buffering=0) as stream:
            start = stream.read(4104)
    except FileNotFoundError as error:
        raise NoSuchFileError(f"{name} is a link to a file that is not there.") from error
    except OSError as error:
        raise unreadable(name, error.strerror) from error
    suffix = name.lower()
    # HDF5 may begin after a block of the user's own.
    if any(start.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048, 4096)):
        return "netcdf"
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "netcdf"
    if b"GRIB" in start[:128] and b"\0" in start:
        return "grib"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        try:
            with zipfile.ZipFile(path) as archive:
                return "table" if "xl/workbook.xml" in archive.namelist() else "archive"
        except zipfile.BadZipFile as error:
            raise damaged(name, "a zip without its list of contents") from error
    if not start:
        raise UnreadableFileError(f"{name} is empty. Download it again, or leave it out.")
    if start[257:262] == b"ustar" or (start.startswith(b"\x1f\x8b") and tarfile.is_tarfile(path)):
        return "archive"
    if suffix.endswith((".csv.gz", ".tsv.gz", ".txt.gz")):
        return "table"
    for marks, what in _FOREIGN.items():
        if start.startswith(marks):
            raise UnreadableFileError(f"{name} is {what}")
    if suffix.endswith(TABLE):
        return "table"
    if b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff")):
        raise UnreadableFileError(
            f"{name} does not begin as NetCDF, GRIB, a zip or a table does. Convert it to one of "
            "these, or leave it out."
        )
    if suffix.endswith(NETCDF + GRIB) or start.lstrip().startswith((b"<", b"{")):
        first = " ".join(start.decode(errors="replace").split())[:60]
        raise UnreadableFileError(
            f"{name} holds text ({first!r}), not NetCDF or GRIB. If that is a server's answer, "
            f"log in and download it again; if a table, name it {os.path.basename(name)}.csv."
        )
    return "table"
