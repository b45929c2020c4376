"""The models of seasonal heat storage, after Lago et al. (2021)."""
