"""What every method takes and gives: counts, measures, corrections, inference, results and notes."""
