"""Argument parsing and printing."""

from stowatt.cli.app import main

__all__ = ["main"]
