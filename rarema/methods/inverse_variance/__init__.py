"""Weighted means of the studies' own effects."""

from rarema._moved import released_classes

__getattr__ = released_classes(__name__)
