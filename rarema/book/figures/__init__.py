"""Figures of the chapters that belong to no source. General ones are in `rarema.plots`."""
