"""Text files, workbooks and DataFrames come in; columns of labels, numbers and dates go out.

A caller says with a `Schema` which columns it looks for. This part knows encodings, separators,
headers and how people write places and dates, but not what a table is about.
"""

from xpheno.tables.dates import is_leap
from xpheno.tables.delimited import decode
from xpheno.tables.places import names_of
from xpheno.tables.reading import TableOptions, TableSource, read_table
from xpheno.tables.schema import (
    COMMON_NAMES,
    PLACE_UNITS,
    Schema,
    common_role,
    key,
    lacking_place,
    ranked,
    split_unit,
)
from xpheno.tables.sites import merged_spellings, read_sites, site_names, warn_of_guessed_names
from xpheno.tables.table import Table, joined
