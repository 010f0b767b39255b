"""GROMACS's DispCorr."""

from ...forcefields.nonbonded import Nonbonded
from ...forcefields.tail import Tail, missing, summed_coefficients


def dispersion_correction(pairs: Nonbonded, kind: str = "EnerPres") -> Tail:
    """It averages the pairs that are not excluded, and makes good a shift or switch inside the cutoff."""
    n, (everything, own) = len(pairs.types), summed_coefficients(pairs)
    excluded = pairs.table[pairs.types[pairs.excluded[:, 0]], pairs.types[pairs.excluded[:, 1]], :2]
    a, b = ((everything - own) / 2 - excluded.sum(axis=0)) / max(n * (n - 1) / 2 - len(excluded), 1)
    lost = missing(a * kind.startswith("All"), b, pairs.lj, shifted=bool(pairs.table[..., 3].any()))
    virial = n * n / 2 * lost.virial * kind.endswith("Pres")
    return Tail.shared(pairs, n * n / 2 * lost.energy, virial, -n / 2 * lost.shift)
