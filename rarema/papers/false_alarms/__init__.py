"""The book's own study of how often the tests for subgroups, covariates and small studies cry wolf."""
