"""Sizes past which input is refused. docs/observations.md states them."""

from xpheno._errors import InputError

MAX_BYTES = 500_000_000  # of a file, and of all that an archive or workbook unpacks to
MAX_ROWS = 10_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 20_000_000  # of a sheet: workbooks are far slower to read than text
MAX_MEMBERS = 10_000
HEADER_LINES = 10_000


def require_at_most(limit: int, count: int, what: str, name: str) -> None:
    """Refuse input that is past a limit."""
    if count > limit:
        raise InputError(
            f"{name} has more than {limit:,} {what}, the limit for tables. "
            "Check that it is the right input, or split it and read the parts one by one."
        )
