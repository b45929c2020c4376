"""Pumped hydro and batteries in the day-ahead and intraday auctions, after Finnah, Gönsch and Ziel (2021)."""
