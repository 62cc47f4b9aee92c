"""``structfalsify report``."""

from pathlib import Path

import click

from ..execution import mpi
from .common import folder_argument


@click.command()
@folder_argument
def command(folder: Path) -> None:
    """Write DIR/report.html again, from the stored results alone."""
    from ..runs.folder import RunFolder
    from ..runs.outputs import write_page
    from ..runs.stored import load

    if mpi.rank():
        return
    write_page(RunFolder(folder), load(folder))
    click.echo(f"Wrote {folder / 'report.html'}")
