"""From sections to files: a page or a Word document, and the exports. All are written, or none."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rarema.core.errors import InputError
from rarema.output.writing import check_destination, write_all
from rarema.report.blocks import Section
from rarema.report.page import to_page


@dataclass(frozen=True)
class Document:
    """Where a report goes. Make it before the work, since it refuses a place that will not do.

    `output` ends in .html or .docx, `inputs` are never overwritten, and `export` is a folder for the tables
    and figures.
    """

    output: Path
    inputs: Sequence[Path] = ()
    export: Path | None = None

    def __post_init__(self) -> None:
        check_destination(self.output, self.inputs)
        if self.output.suffix.lower() not in (".html", ".htm", ".docx"):
            raise InputError(
                f"The name must end in .html for a web page or in .docx for Word, and {self.output} does not."
            )
        folder = self.export
        if folder and not (folder.is_dir() or (folder.parent.is_dir() and not folder.exists())):
            raise InputError(
                f"Cannot export to {folder}: name a folder, or a new one inside a folder that exists."
            )

    @property
    def is_page(self) -> bool:
        return self.output.suffix.lower() != ".docx"

    def write(
        self,
        title: str,
        sections: Sequence[Section],
        *,
        opening: int = 1,
        wide: bool = False,
        beside: Mapping[Path, bytes] | None = None,
    ) -> list[Path]:
        """Write the document, the files to go `beside` it and the exports, and return them in that order.

        A page has its contents after the first `opening` sections. `wide` makes room for broad tables.
        """
        if self.is_page:
            content = to_page(title, sections, opening=opening, wide=wide)
        else:
            from rarema.report.word import to_word

            content = to_word(title, sections, wide=wide)
        contents = {self.output: content, **(beside or {})}
        if self.export:
            for block in (block for section in sections for block in section.walk()):
                contents |= {self.export / name: data for name, data in block.files(True).items()}
        new_folder = self.export if self.export and not self.export.exists() else None
        try:
            if new_folder:
                new_folder.mkdir()
        except OSError as error:
            raise InputError(f"Cannot export to {new_folder}: {error.strerror}.") from error
        try:
            write_all(contents, self.inputs)
        except BaseException:
            if new_folder:
                with suppress(OSError):
                    new_folder.rmdir()
            raise
        return list(contents)
