"""Ratios of sums over the tables: Mantel-Haenszel, Peto, and the collapsed table."""

from rarema._moved import released_classes

__getattr__ = released_classes(__name__)
