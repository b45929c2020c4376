"""The models of a pool of home batteries."""
