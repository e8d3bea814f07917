"""The command line: arguments come in; files and a few lines of text go out.

It knows no science.
"""

from xpheno.cli.commands import main

__all__ = ["main"]
