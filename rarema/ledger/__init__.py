"""Every number that the sources print, set against the number that we compute.

The rows are in `data/published/<source>/<part>.csv`. The module `papers/<source>/ledger_<part>.py` computes
them: its `compute()` maps each row's id to a number, a `MonteCarlo` value or a `Claim`.
"""

from rarema.ledger.checking import verify
from rarema.ledger.rows import SOURCES, VERDICTS
from rarema.ledger.values import Claim, Computed, MonteCarlo

__all__ = ["SOURCES", "VERDICTS", "Claim", "Computed", "MonteCarlo", "verify"]
