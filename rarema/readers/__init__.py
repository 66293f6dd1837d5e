"""Users' files to `Studies`."""

from rarema.readers.options import command_words, given_options
from rarema.readers.reading import load, read

__all__ = ["command_words", "given_options", "load", "read"]
