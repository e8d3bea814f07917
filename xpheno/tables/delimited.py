"""Text files: their encoding, separator and header line."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from xpheno._errors import InputError, UnreadableFileError
from xpheno.paths import limits
from xpheno.tables.schema import Schema, key
from xpheno.tables.table import Table, from_rows, header_score, is_blank, is_comment

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_ESCAPED_AS_CP1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_LONGEST_HEADER = 100_000
_BLOCK = 100  # lines that are searched for the header at a time
_NUMBER = re.compile(r"\s*-?[\d.]+\s*")


def read_text(data: bytes, name: str, encoding: str | None, schema: Schema) -> Table:
    """The table in a text file."""
    text, guessed = decode(data, name, encoding)
    # DWD ends its lines with two carriage returns, and its files with the DOS end mark.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if re.search(r"[\x00-\x08]", text[:16]) or text.count("\0", 0, 1000) > 100:
        raise UnreadableFileError(
            f"{name} is not a text table or an .xlsx workbook. Save it as CSV or .xlsx."
        )
    text = text.replace("\x1a", "").replace("\0", "").replace("\ufeff", "")
    if not text or text.isspace():
        raise InputError(f"{name} is empty. Export or download it again.")
    limits.require_at_most(limits.MAX_ROWS, text.count("\n") - 1, "rows", name)
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    top, start, separator = _find_header(lines, schema)
    header = _split(top[start], separator)
    below = top[start + 1 :]
    if _has_row_names(top[start], below, separator):
        header.insert(0, "")
    rows = _rows(chain(below, lines), start + 1, separator, header, name, schema.loose_names)
    table = from_rows(name, header, rows, schema)
    table.guessed_encoding = guessed
    table.notes = [line.strip() for line in top[:start] if line.strip()]
    return table


def decode(data: bytes, name: str, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page had to be guessed."""
    encoding = next((codec for mark, codec in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and len(data) > 8:
        if data[1:8:2] == b"\0" * 4 and all(data[0:8:2]):
            encoding = "utf-16-le"
        elif data[0:8:2] == b"\0" * 4 and all(data[1:8:2]):
            encoding = "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), False
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Use one like 'cp1252'.") from None
    except UnicodeError as error:
        if encoding is not None:
            raise UnreadableFileError(
                f"{name} is not {encoding} text ({error}). Give the right encoding, "
                "or save it as UTF-8."
            ) from error
    return data.decode("utf-8", "surrogateescape").translate(_ESCAPED_AS_CP1252), True


def _split(line: str, separator: str) -> list[str]:
    line = line[:_LONGEST_HEADER].strip(" \n")
    if separator == " ":
        line = line.removeprefix("# ")  # as NumPy writes a header
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


class _Candidate(NamedTuple):
    """A line, split at one separator, as the header. Of two candidates the larger is the better."""

    is_complete: bool  # it names all the columns that are needed
    is_no_comment: bool
    is_delimited: bool  # by something other than spaces
    known_columns: int
    heads_rows: bool  # lines of numbers follow, with about as many fields
    lines_above: int  # negative, so that the first of equal lines wins
    fields: int


def _find_header(lines: Iterator[str], schema: Schema) -> tuple[list[str], int, str]:
    """The first lines, and the number and separator of the one that is most like a header.

    Lines are searched a block at a time, until one is found that rows follow. That only ends the
    search, as a header may stand far above its first row.
    """
    top = list(islice(lines, _BLOCK))

    def candidate(start: int, separator: str) -> _Candidate:
        cells = _split(top[start], separator)[: limits.MAX_COLUMNS]
        complete = schema.lacking(schema.claims(cells)) is None
        # A title or a comment in plain words must not outbid a real header.
        heads_rows = complete and any(
            len(cells) / 2 < len(_split(line, separator)) <= len(cells) + 1
            for line in top[start + 1 : start + 6]
            if not line.startswith("#") and re.search(r"\d", line)
        )
        plain = complete and not top[start].startswith("#")
        delimited = separator != " " and len(cells) > 1
        score = header_score(cells, schema)
        return _Candidate(complete, plain, delimited, score, heads_rows, -start, len(cells))

    separators: dict[_Candidate, str] = {}
    for first in range(0, limits.HEADER_LINES, _BLOCK):
        top += islice(lines, _BLOCK)
        for start in range(first, min(first + _BLOCK, len(top))):
            for mark in ",;\t| ":
                if mark in top[start] or mark == ",":
                    separators.setdefault(candidate(start, mark), mark)
        if len(top) < first + _BLOCK or any(line.heads_rows for line in separators):
            break
    best = max(separators)
    return top, -best.lines_above, separators[best]


def _has_row_names(header: str, below: list[str], separator: str) -> bool:
    """Whether each row starts with a name that has no title, as from R's write.table."""
    lines = [line for line in below if line.strip() and not line.startswith("#")]
    rows, width = [_split(line, separator) for line in lines], len(_split(header, separator))
    if {len(cells) for cells in rows} != {width + 1} or all(is_blank(c[-1]) for c in rows):
        return False
    if len({cells[0] for cells in rows}) < len(rows):
        return False
    if all(line.startswith('"') for line in (header, *lines)):
        return True
    # Between commas, the extra field could as well come from a decimal comma.
    return all(cells[0].isdigit() for cells in rows) and (separator != "," or "." in "".join(lines))


def _rows(
    lines: Iterator[str], above: int, separator: str, header: list[str], name: str, loose: bool
) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows, refusing those whose cells may have slipped into other columns."""
    named = max(position for position, title in enumerate(header, 1) if not is_blank(title))
    ends_in_name = loose and key(header[named - 1]) == "name"
    if ends_in_name:  # written as they are, so a lone quote opens nothing
        lines = (line.replace('"', "'") if line.count('"') % 2 else line for line in lines)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    line = above + 1

    def without_comments() -> Iterator[str]:
        """A comment is free text, whose separators and quotes mean nothing."""
        for number, text in enumerate(lines, above + 1):
            if text[:1] in "#/%" and number == line and (text[0] == "#" or is_comment(text)):
                fields = len(_split(text, separator))
                if is_comment(text) or text.count('"') % 2 or not named <= fields <= len(header):
                    text = "#\n"
            yield text

    reader = csv.reader(without_comments(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            last = above + reader.line_num
            if last > line and any(
                "\n" in cell and cell.count(separator) >= named - 1 for cell in cells
            ):
                raise csv.Error("a quotation mark swallows the rows below")
            if len(cells) > len(header) and "".join(cells[named:]).strip():
                slipped = not ends_in_name or _NUMBER.fullmatch(cells[named - 1]) is not None
            else:
                slipped = separator == " " and 1 < len(cells) < named
            if slipped:
                raise InputError(
                    f"{name}, line {line} has {len(cells)} fields but the header has {named}. "
                    f"Put values that contain {separator!r} in quotes, and write NA for gaps."
                )
            yield line, cells
            line = last + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line} cannot be split into fields: {error}. "
            "Close or remove any lone quotation mark."
        ) from error
