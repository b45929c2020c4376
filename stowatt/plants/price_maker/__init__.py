"""A store that sets prices: its parameters, the market it bids into, and what its bids earn."""
