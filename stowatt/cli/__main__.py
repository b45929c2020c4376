"""`python -m stowatt.cli` is the `stowatt` command."""

from stowatt.cli import main

main()
