"""The distribution of the counts given their margins, and exact inference from it."""
