"""The policies of pumped hydro and batteries, which trade in the same two auctions."""
