"""A folder for each family of methods: arrays in, a result out. No files, no plots, no printing."""
