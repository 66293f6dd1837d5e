"""Users' files to `Studies`."""

from rarema.readers.options import command_words, given_options
from rarema.readers.reading import load, read, read_outcomes, read_single_arm

__all__ = ["command_words", "given_options", "load", "read", "read_outcomes", "read_single_arm"]
