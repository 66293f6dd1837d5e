"""Simulation: the engine, and calibration on a user's own trials."""
