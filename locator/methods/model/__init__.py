"""Locating by a grid's linear model, which finds sources that have no PMU and says which part is at fault."""

from locator.methods.model.matching import Match, Origin, match
from locator.methods.model.method import model

__all__ = ["Match", "Origin", "match", "model"]
