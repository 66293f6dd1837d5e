from pathlib import Path

FROM_OUTSIDE = Path(__file__).parent / "reference"
"""Values from other programs, each file beside the script that made it."""
