"""The same analysis in R, as a folded box."""


def box(names: tuple[str, ...], measure: str, confidence_level: float) -> str:
    """Markdown that shows R's call for each method."""
    body = ", ".join(names)
    return f'<details class="book-fold book-r"><summary>The same in R</summary>\n\n{body}\n\n</details>'
