"""A result, a fit or an evaluation comes in; one HTML page that needs no network goes out.

All that it says is read from the result's own provenance. It computes no science of its own.
"""

from xpheno.report.methods import of_sets
from xpheno.report.page import write_page
from xpheno.report.results import write_report
