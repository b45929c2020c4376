"""`python -m stowatt` is the `stowatt` command."""

from stowatt.cli import main

main()
