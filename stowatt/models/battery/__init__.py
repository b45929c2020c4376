"""A battery in the day-ahead and intraday auctions, put together from blocks."""
