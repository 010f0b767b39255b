"""``tensors groups``: deformation and stress of groups of atoms."""

from pathlib import Path
from typing import Any

import click
import numpy as np
from MDAnalysis import AtomGroup

from ..analysis.group_deformation import GroupDeformation
from ..analysis.group_stress import GroupStress
from ..analysis.interaction_stress import InteractionStress
from ..field import Field
from ..field.export import EXTENSIONS
from ..field.tables import write_csv
from ..io.group_file import read_groups
from ..running.measure import Measure
from ..running.steps.group_shapes import VOLUME_NAMES
from ..running.together import Together
from ..units import STRESS_UNITS
from .loading import (
    INPUT,
    announced_forcefield,
    forcefield_options,
    input_files,
    open_universe,
    system_arguments,
)
from .measures import frame_options, number_or_name, pbc_of, run_frames
from .paths import refuse_conflicts
from .running import backend_options

_MOST_ROWS = 40


def _pair(groups: dict[str, AtomGroup], names: tuple[str, str] | None) -> tuple[str, str]:
    if names is None and len(groups) != 2:
        raise ValueError("--mode 2B needs --between GROUP SOURCE, unless the file has just two groups")
    first, second = names or groups
    for name in (first, second):
        if name not in groups:
            raise ValueError(f"there is no group {name!r}; the file has {', '.join(map(repr, groups))}")
    return first, second


def _analyses(mode: str, groups: dict[str, AtomGroup], options: dict[str, Any]) -> list[Measure]:
    common = {"pbc": pbc_of(options)}
    if mode == "DG":
        return [GroupDeformation(groups, ref_frame=options["ref_frame"], **common)]
    atoms = next(iter(groups.values()))
    settings = {"volume": options["volume"], "unit": options["unit"], **common}
    if mode == "2B":
        name, source = _pair(groups, options["between"])
        return [
            InteractionStress(
                {name: groups[name]}, groups[source], announced_forcefield(atoms.universe), **settings
            )
        ]
    stress = GroupStress(
        groups, announced_forcefield(atoms.universe), terms="nonbonded" if mode == "NB" else None, **settings
    )
    if mode == "NB":
        return [stress]
    return [stress, GroupDeformation(groups, ref_frame=options["ref_frame"], pbc=stress._axes)]


def _print_table(field: Field) -> None:
    assert field.groups is not None
    # A group turns as it tumbles, so a mean of its F would look like a collapse.
    is_gradient = field.name == "gradient"
    rows = (field.values[-1] if is_gradient else field.mean().values[0]).reshape(len(field.groups), -1)
    when = f"frame {field.frames[-1]}" if is_gradient else f"mean of {len(field.frames)} frames"
    names = [name if name.isprintable() else repr(name) for name in field.groups.names[:_MOST_ROWS]]
    width = max(len("group"), *map(len, names))
    click.echo(f"\n{field.label}, {when}")
    click.echo("group".ljust(width) + "".join(f"{name:>12}" for name in field.component_names))
    for name, row in zip(names, rows, strict=False):
        click.echo(name.ljust(width) + "".join(f"{value:12.5g}" for value in np.ravel(row)))
    if len(rows) > _MOST_ROWS:
        click.echo(f"… and {len(rows) - _MOST_ROWS} more groups")


@click.command()
@system_arguments
@click.option(
    "--groups", "group_file", type=INPUT, required=True, help="Names and atom IDs, or a GROMACS .ndx."
)
@click.option("--mode", type=click.Choice(["DG", "NB", "AF", "2B"], case_sensitive=False), required=True)
@click.option("--between", nargs=2, metavar="GROUP SOURCE", help="For 2B: the stress on GROUP from SOURCE.")
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), help="[default: groups_MODE.csv]"
)
@forcefield_options
@click.option(
    "--volume", default="ellipsoid", callback=number_or_name, help=f"{', '.join(VOLUME_NAMES)}, or Å³."
)
@click.option("--unit", type=click.Choice(list(STRESS_UNITS)), help="MPa by default.")
@click.option("--ref-frame", default=0, help="The undeformed frame.")
@frame_options
@backend_options
def groups(group_file: str, mode: str, output: Path | None, **options: Any) -> None:
    """Deformation and stress of groups of atoms. Tension is positive.

    \b
    Modes:
      DG  the deformation gradient
      NB  the internal stress from non-bonded pairs
      AF  the internal stress from all forces, and the deformation gradient
      2B  the interaction stress between two groups

    \b
    Examples:
      tensors groups system.data run_*.txt --groups GroupID.txt --mode DG
      tensors groups system.data run_*.txt --script in.run --groups GroupID.txt --mode AF --workers 4
      tensors groups system.prmtop run.nc --groups index.ndx --mode 2B --between Protein Ligand
    """
    mode = mode.upper()
    output = output or Path(f"groups_{mode}.csv")
    if output.suffix.lower() in set(EXTENSIONS) - {".csv"}:
        raise ValueError(f"the results of groups are written as CSV, not as {output.suffix}")
    refuse_conflicts([group_file, *input_files(options)], [output])
    analyses = _analyses(mode, read_groups(group_file, open_universe(options)), options)
    run_frames(Together(*analyses), options)
    fields = [field for analysis in analyses for field in analysis.fields.values()]
    write_csv(fields, output)
    for field in fields:
        if field.name in ("stress", "gradient", "strain", "force"):
            _print_table(field)
    click.echo(f"\nEvery frame is in {output}.")
