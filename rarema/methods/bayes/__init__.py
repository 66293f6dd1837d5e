"""The conditional random-effects models with weakly informative priors, integrated on grids."""
