"""Piaget-Rossel and Taffé (2019)."""
