"""The commands and their terminal output."""

from service.cli.commands import main

__all__ = ["main"]
