"""The market of Toubeau et al., and three formulations of a store that bids against it."""
