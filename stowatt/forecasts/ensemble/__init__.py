"""The most accurate price forecast: small neural networks, averaged with the adaptive forecast."""
