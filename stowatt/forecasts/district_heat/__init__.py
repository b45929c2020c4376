"""What is to be expected of demand, supply and price, on sampled paths and on measured series."""
