"""The files of systematic reviews, whose columns are known and whose analyses are numbered."""
