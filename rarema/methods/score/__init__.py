"""Intervals that invert a score test."""
