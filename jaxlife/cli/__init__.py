"""The command line. Nothing slow is imported until the arguments have been parsed."""

from jaxlife.cli.entry import main

__all__ = ["main"]
