"""Böhning et al. (2021)."""
