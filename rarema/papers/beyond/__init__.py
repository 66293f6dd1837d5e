"""The methods that the sources do not study, in their designs and in harder ones."""
