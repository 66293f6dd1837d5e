"""From the bytes of a file, in whichever format, to grids of cells."""
