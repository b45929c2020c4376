"""The price-making store: its case and its days."""
