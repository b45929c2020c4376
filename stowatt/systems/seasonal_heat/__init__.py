"""Seasonal heat storage: its cases, its days and its study."""
