"""The case file: its keys, how it is loaded, and the starters that `init` writes."""
