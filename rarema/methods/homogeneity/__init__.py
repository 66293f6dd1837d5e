"""Whether the studies share one effect."""

from rarema._moved import released_classes

__getattr__ = released_classes(__name__)
