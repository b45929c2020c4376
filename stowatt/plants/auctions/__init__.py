"""What pumped hydro and batteries share: a store, two auctions, physics and settlement."""
