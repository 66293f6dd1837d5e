"""Klingenberg (2014)."""
