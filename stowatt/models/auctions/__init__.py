"""The blocks and models that pumped hydro and batteries share, after Finnah, Gönsch and Ziel (2021)."""
