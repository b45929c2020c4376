"""Policies for a pool of home batteries. Subclass `PoolPolicy` to write your own."""

from stowatt.policies.battery_pool.view import PoolPolicy, PoolView

__all__ = ["PoolPolicy", "PoolView"]
