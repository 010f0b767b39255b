"""A small CHARMM-like system in LAMMPS's files, with everything that is easy to get wrong."""

import itertools

import numpy as np

SCRIPT = """\
units real
atom_style full
bond_style harmonic
angle_style charmm
dihedral_style {dihedral}
improper_style harmonic
pair_style {pair}
special_bonds {special}
{before}
fix map all cmap maps.cmap
read_data small.data fix map crossterm CMAP
fix_modify map energy yes virial yes
{after}
"""
ORIGIN = np.array([-7.0, 3.0, 11.5])
UPRIGHT = np.diag([26.0, 27.0, 25.0])
TILTED = UPRIGHT + np.array([[0, 0, 0], [5, 0, 0], [-4, 6, 0]])


def molecule(random):
    """A puckered six-ring with a five-atom tail, and its bonds."""
    turns = np.arange(6) * np.pi / 3
    ring = np.column_stack([1.45 * np.cos(turns), 1.45 * np.sin(turns), 0.25 * (-1) ** np.arange(6)])
    tail = ring[0] + [[1.25 * k, 0.8 * (k % 2), 0.6 * (k // 2 % 2)] for k in range(1, 6)]
    bonds = [(k, (k + 1) % 6) for k in range(6)] + [(0, 6), (6, 7), (7, 8), (8, 9), (9, 10)]
    return np.vstack([ring, tail]) + random.normal(0, 0.15, (11, 3)), bonds


def paths(bonds, length):
    edges = {*bonds, *(bond[::-1] for bond in bonds)}
    found = list(edges)
    for _ in range(length - 2):
        found = [(*path, b) for path in found for a, b in edges if a == path[-1] and b not in path]
    return sorted(path for path in found if path[0] < path[-1])


def write_system(
    folder, pair="lj/charmm/coul/charmm 8 10", special="charmm", before="", after="", cell=UPRIGHT
):
    """Write small.data, maps.cmap and in.small. IDs have gaps, and rows and sections are shuffled."""
    random, charmm = np.random.default_rng(7), "charmm" in pair
    x, terms = [], {"Bonds": [], "Angles": [], "Dihedrals": [], "Impropers": [], "CMAP": []}
    for m, site in enumerate(itertools.product((0.05, 0.55), (0.0, 0.33, 0.66), (0.0, 0.33, 0.66))):
        atoms, bonds = molecule(random)
        x.append(ORIGIN + np.array(site) @ cell + atoms * [1, *random.choice([-1, 1], 2)] - [2, 0, 0])
        rows = {
            "Bonds": [(1 + k % 2, bond) for k, bond in enumerate(bonds)],
            "Angles": [(1 + k % 2, path) for k, path in enumerate(paths(bonds, 3))],
            "Dihedrals": [(kind, p) for p in paths(bonds, 4) for kind in ((1,) if max(p) < 6 else (2, 3, 4))],
            "Impropers": [(1, (0, 1, 5, 6)), (2, (7, 6, 8, 9))],
            "CMAP": [(1 + m % 6, (0, 6, 7, 8, 9)), (1, (6, 7, 8, 9, 10))],
        }
        for name in terms:
            terms[name] += [(kind, 11 * m + np.array(path)) for kind, path in rows[name]]
    x = np.vstack(x)
    ids, images = 3 * np.arange(len(x)) + 2, np.floor((x - ORIGIN) @ np.linalg.inv(cell)).astype(int)
    charges = random.normal(0, 0.4, len(x))
    charges -= charges.mean()

    def joined(*values):
        return " ".join(str(value) for value in values)

    weight = int(charmm)
    sections = {
        "Masses": ["1 12.011", "2 14.007", "3 15.999"],
        "Atoms # full": [
            joined(
                ids[k], 1 + k // 11, 1 + k % 3, charges[k], *(x[k] - images[k] @ cell), *images[k], "# note"
            )
            for k in random.permutation(len(x))
        ],
        "Velocities": [joined(ids[k], *random.normal(0, 0.005, 3)) for k in random.permutation(len(x))],
        **{
            name: [joined(k, kind, *ids[path]) for k, (kind, path) in enumerate(rows, 1)]
            for name, rows in reversed(terms.items())
        },
        "Pair Coeffs": [f"{k} {0.05 * k} {2.6 + 0.2 * k}" + f" {0.03 * k} 2.{k}" * charmm for k in (1, 2, 3)],
        "Bond Coeffs": ["1 300 1.5", "2 220 1.42"],
        "Angle Coeffs": ["1 50 112 22 2.5", "2 40 120 0 0"],
        "Dihedral Coeffs": [
            f"1 3.1 2 180 {weight / 2}",
            f"2 0.7 1 37 {weight}",
            "3 0.3 3 -110 0",
            "4 0.2 0 0 0",
        ],
        "Improper Coeffs": ["1 90 0", "2 20 35"],
    }
    header = [
        f"{len(x)} atoms",
        "3 atom types",
        "2 bond types",
        "2 angle types",
        "4 dihedral types",
        "2 improper types",
    ]
    header += [f"{len(rows)} {name.lower().replace('cmap', 'crossterms')}" for name, rows in terms.items()]
    header += [joined(ORIGIN[k], ORIGIN[k] + cell[k, k], f"{a}lo {a}hi") for k, a in enumerate("xyz")]
    header += [joined(cell[1, 0], cell[2, 0], cell[2, 1], "xy xz yz")] * bool(cell[1, 0])
    blocks = [
        "A small system",
        "\n".join(header),
        *(f"{n}\n\n" + "\n".join(rows) for n, rows in sections.items()),
    ]
    (folder / "small.data").write_text("\n\n".join(blocks) + "\n")

    phi, psi = np.meshgrid(*[np.radians(np.arange(-180, 180, 15))] * 2, indexing="ij")
    maps = [
        k * np.sin(phi + 2 * psi + k) + np.cos(3 * phi) + random.normal(0, 0.2, phi.shape) for k in range(6)
    ]
    np.savetxt(folder / "maps.cmap", np.reshape(maps, (-1, 6)), "%.6f", header="Six made-up maps")
    dihedral = "charmmfsw" if "fsw" in pair else "charmm"
    script = SCRIPT.format(pair=pair, dihedral=dihedral, special=special, before=before, after=after)
    (folder / "in.small").write_text(script)
    return folder / "small.data", folder / "in.small"


def dump_text(step, ids, columns, cell=UPRIGHT):
    """One frame in an upright box."""
    bounds = "".join(f"{ORIGIN[k]} {ORIGIN[k] + cell[k, k]}\n" for k in range(3))
    rows = "".join(" ".join(map(str, row)) + "\n" for row in zip(ids, *columns.values(), strict=True))
    return (
        f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(ids)}\nITEM: BOX BOUNDS pp pp pp\n{bounds}"
        f"ITEM: ATOMS id {' '.join(columns)}\n{rows}"
    )
