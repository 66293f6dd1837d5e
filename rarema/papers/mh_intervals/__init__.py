"""The 2021 manuscript on Mantel-Haenszel intervals."""
