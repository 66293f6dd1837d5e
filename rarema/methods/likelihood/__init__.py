"""Models of the counts, fitted by maximum likelihood."""
