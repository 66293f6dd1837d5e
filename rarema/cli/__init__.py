"""The command line. Results go to standard output; notes, progress and errors to standard error."""

import io
import sys
from typing import Any

import click

import rarema
from rarema.cli.analyse import calibrate, compare, report
from rarema.cli.incidence import incidence
from rarema.cli.reproduce import rerun, simulate, verify
from rarema.cli.review import review
from rarema.core.errors import InputError


class _Refusal(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # A label may hold what the terminal's encoding lacks.
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise _Refusal(str(error)) from None
        except click.UsageError as error:
            raise _Refusal(
                f"{error.format_message()} See `{(error.ctx or ctx).command_path} --help`."
            ) from None
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(130)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "rarema",
    cls=_Commands,
    commands=[compare, report, review, incidence, calibrate, verify, simulate, rerun],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(rarema.__version__, prog_name="rarema")
def main() -> None:
    """Meta-analysis when events are rare.

    To begin, try `rarema report perinatal -o report.html`, and then your own file in place of perinatal.
    """
