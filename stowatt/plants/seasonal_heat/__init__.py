"""The layered vessel, its markets and their settlement."""
