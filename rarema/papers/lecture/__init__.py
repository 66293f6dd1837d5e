"""The lecture on binary outcomes."""
