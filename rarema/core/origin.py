"""What a reader found out about some counts, beside the counts themselves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """Where the counts of a `Studies` came from. Whatever the file does not say is empty.

    Attributes
    ----------
    outcome, treated, control : str
        The names of the outcome and of the arms, as the file has them.
    analysis : str
        The value of the option `analysis` that chooses this outcome among the others of its file.
    not_reported : tuple of str
        The studies that were left out because they did not report the outcome.
    left_out : tuple of str
        A sentence for each kind of row that was left out, those studies among them.
    warnings : tuple of str
        What may make every result wrong, such as patients who are counted twice.
    """

    outcome: str = ""
    treated: str = ""
    control: str = ""
    analysis: str = ""
    not_reported: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
