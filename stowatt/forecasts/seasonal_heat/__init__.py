"""Year-long scenarios, and the forecast of the next imbalance price."""
