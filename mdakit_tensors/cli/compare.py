"""``tensors compare``: where two states differ."""

from pathlib import Path
from typing import Any

import click

from ..field import Field
from ..field.comparison import compare as compared
from ..field.reading import read
from .measures import SCALARS, way_to_combine
from .paths import refuse_conflicts

_STORE = click.Path(exists=True)


def _prepared(path: str, options: dict[str, Any]) -> Field:
    field = read(path)
    if options["select"]:
        field = field.select(options["select"])
    if options["by"] and field.level != options["by"]:
        field = field.by(options["by"], way_to_combine(field))
    field = field.mean()
    if options["normal"]:
        return field.normal(options["normal"])
    return SCALARS[options["scalar"]](field) if options["scalar"] else field


@click.command()
@click.argument("stores", type=_STORE, nargs=-1, required=True)
@click.option("--against", type=_STORE, multiple=True, help="A replica of the second state. May be repeated.")
@click.option(
    "-o",
    "--output",
    "outputs",
    type=click.Path(path_type=Path),
    multiple=True,
    required=True,
    help="A .csv, .png or .svg file.",
)
@click.option("--select", help="The atoms to compare, as an MDAnalysis selection.")
@click.option("--by", type=click.Choice(["residues", "segments"]), help="Compare these in place of atoms.")
@click.option("--normal", type=float, nargs=3, help="Compare the value on the plane with this normal.")
@click.option("--scalar", type=click.Choice(list(SCALARS)), help="Or this value of the mean tensor.")
@click.option("--fdr", default=0.05, show_default=True, help="The false discovery rate.")
def compare(
    stores: tuple[str, ...], against: tuple[str, ...], outputs: tuple[Path, ...], **options: Any
) -> None:
    """The first state's mean less the second's, with errors, from stores of their frames.

    \b
    Examples:
      tensors compare bound.zarr free.zarr --by residues --scalar hydrostatic -o change.png
      tensors compare a1.zarr a2.zarr --against b1.zarr --against b2.zarr -o change.csv
    """
    if (not against and len(stores) != 2) or (options["normal"] and options["scalar"]):
        raise click.UsageError(
            "give two stores, or replicas with --against; and at most one of --normal and --scalar"
        )
    refuse_conflicts([*stores, *against], outputs)
    states = (stores, against) if against else (stores[:1], stores[1:])
    first, second = ([_prepared(path, options) for path in state] for state in states)
    comparison = compared(first, second, fdr=options["fdr"])
    for path in outputs:
        comparison.write(path)
    click.echo(f"{repr(comparison)[13:-1]}. Wrote {', '.join(map(str, outputs))}.")
