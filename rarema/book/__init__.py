"""What the chapters use to load their data and to show prose, figures and tables; and how to rerun one."""

from rarema.book.chapter import Chapter
from rarema.book.remarks import agreement
from rarema.book.rerunning import rerun
from rarema.book.words import as_text, interval, number
from rarema.output.formatting import counted as count

__all__ = ["Chapter", "agreement", "as_text", "count", "interval", "number", "rerun"]
