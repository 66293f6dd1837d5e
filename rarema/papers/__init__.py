"""A folder for each source, with its simulation, ledger values and figures; and our own experiments."""

SOURCES = {
    "lecture": "Knapp, Rücker and Schwarzer (2016)",
    "homogeneous-effect": "Piaget-Rossel and Taffé (2019)",
    "risk-difference": "Klingenberg (2014)",
    "mh-intervals": "The 2021 manuscript",
    "heterogeneity-tests": "Böhning et al. (2021)",
}
