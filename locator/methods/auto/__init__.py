"""The default method, which combines whatever evidence a recording allows."""

from locator.methods.auto.method import auto

__all__ = ["auto"]
