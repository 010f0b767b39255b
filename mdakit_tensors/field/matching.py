"""Which atoms of two structures are the same: by chain, residue and name, or by sequence."""

import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from MDAnalysis import AtomGroup
from MDAnalysis.lib.util import convert_aa_code

from ..io.labels import Labels
from ..io.locations import one_location, residue_places
from ..kernels.jit import Array

WAYS = ("auto", "residue", "sequence", "order")
_WATERS = {"HOH", "WAT", "SOL", "DOD", "H2O", "TIP3", "TIP4", "SPC", "W"}
_OTHER_NAMES = {
    "MSE": "M",
    "CYX": "C",
    "CYM": "C",
    "HIP": "H",
    "HSP": "H",
    "SEP": "S",
    "TPO": "T",
    "PTR": "Y",
}
_BASES = {"A": "ADE", "C": "CYT", "G": "GUA", "T": "THY", "U": "URA"}
_OTHER_NAMES |= {name: b.lower() for b, long in _BASES.items() for name in (b, long, f"D{b}", f"R{b}")}
_COMMON_TO_MUTANTS = {"N", "CA", "C", "O", "CB", "H", "HN", "HA", "BB", "P", "OP1", "OP2"}
_SAME_ATOM = {"HN": "H", "OT1": "O", "OC1": "O", "OT2": "OXT", "OC2": "OXT", "O1P": "OP1", "O2P": "OP2"}
_LEAST_IDENTITY = 0.3


@cache
def kind_of(resname: str) -> str:
    """One letter for a residue of a polymer, whatever its protonation; otherwise its name, in brackets."""
    try:
        return _OTHER_NAMES.get(resname) or (convert_aa_code(resname) if len(resname) > 1 else f"({resname})")
    except ValueError:
        return f"({resname})"


def kinds_of(resnames: Array) -> Array:
    names, inverse = np.unique(np.asarray(resnames, dtype=str), return_inverse=True)
    return np.array([kind_of(name) for name in names.tolist()], dtype=str)[inverse]


@dataclass
class _Residue:
    number: tuple[int, str]
    kind: str
    atoms: dict[str, int] = field(default_factory=dict)  # their positions in the group, by name


Chain = list[_Residue]
Pairs = list[tuple[_Residue, _Residue]]


def _chains(atoms: AtomGroup) -> dict[str, Chain]:
    positions = np.flatnonzero(np.isin(atoms.ix, one_location(atoms).ix))
    positions = positions[np.argsort(atoms.ix[positions], kind="stable")]
    labels, chains = Labels.of(atoms[positions]), defaultdict(list)
    # A simulation's chain may be named in either column, and a chain's name may come again in another
    # segment.
    by_chain = (
        len(set(labels.chains.tolist())) >= len(set(labels.segments.tolist())) and (labels.chains != "").all()
    )
    names, last = (labels.chains if by_chain else labels.segments).tolist(), -1
    for k, place in enumerate(residue_places(labels).tolist()):
        if labels.resnames[k] in _WATERS:
            continue
        if place != last:
            chains[names[k]].append(
                _Residue((labels.resids[k], labels.icodes[k]), kind_of(str(labels.resnames[k])))
            )
        name, residue, last = str(labels.names[k]), chains[names[k]][-1], place
        name = "CD1" if (name, residue.kind) == ("CD", "I") else _SAME_ATOM.get(name, name)
        residue.atoms.setdefault(name, int(positions[k]))
    return dict(chains)


def _identical(pairs: Pairs) -> int:
    return sum(a.kind == b.kind for a, b in pairs)


def _is_polymer(residue: _Residue) -> bool:
    return len(residue.kind) == 1 or {"N", "CA", "C"} <= residue.atoms.keys()


def _by_number(ours: Chain, theirs: Chain) -> Pairs:
    known = {residue.number: residue for residue in reversed(theirs)}
    pairs = [(residue, known.pop(residue.number)) for residue in ours if residue.number in known]
    return [(a, b) for a, b in pairs if a.kind == b.kind or (_is_polymer(a) and _is_polymer(b))]


def _by_sequence(ours: Chain, theirs: Chain) -> Pairs:
    from Bio.Align import PairwiseAligner

    a, b = ([residue for residue in chain if _is_polymer(residue)] for chain in (ours, theirs))
    pairs: Pairs = []
    if a and b:
        aligner = PairwiseAligner(
            match_score=2, mismatch_score=-1, open_gap_score=-3, extend_gap_score=-0.1, end_gap_score=0
        )
        texts = ["".join(one.kind if len(one.kind) == 1 else "X" for one in chain) for chain in (a, b)]
        places = next(iter(aligner.align(*texts))).indices.T.tolist()
        pairs = [(a[i], b[j]) for i, j in places if i >= 0 and j >= 0]
    counts = [Counter(residue.kind for residue in chain) for chain in (ours, theirs)]
    lone = {
        one.kind: one
        for one in theirs
        if not _is_polymer(one) and counts[0][one.kind] == counts[1][one.kind] == 1
    }
    return pairs + [(one, lone[one.kind]) for one in ours if one.kind in lone]


def _paired_residues(ours: Chain, theirs: Chain, how: str) -> tuple[Pairs, str]:
    numbered = _by_number(ours, theirs)
    if how == "residue" or (how == "auto" and _identical(numbered) == min(len(ours), len(theirs))):
        return numbered, "residue number"
    aligned = _by_sequence(ours, theirs)
    # Beside a gap, an alignment can gain a residue or two by chance.
    same = _identical(numbered)
    if how == "auto" and (
        same >= _identical(aligned) or len(numbered) == same >= _identical(aligned) - 3 > 0
    ):
        return numbered, "residue number"
    return aligned, "sequence"


def _paired_chains(
    ours: dict[str, Chain], theirs: dict[str, Chain], how: str
) -> dict[str, tuple[Pairs, str]]:
    """Chains of one name go together if they are alike; then each other takes the likest that is left."""
    found, left = {}, dict(theirs)

    def alike(name: str, other: str) -> tuple[float, Pairs, str]:
        pairs, way = _paired_residues(ours[name], theirs[other], how)
        return _identical(pairs) / min(len(ours[name]), len(theirs[other])), pairs, way

    for name in (name for name in ours if name in theirs):
        identity, pairs, way = alike(name, name)
        if identity >= 2 * _LEAST_IDENTITY or how == "residue":
            found[name] = pairs, way
            del left[name]
    for name in [name for name in ours if name not in found]:
        tried = {other: alike(name, other) for other in left}
        best = max(tried, key=lambda other: _identical(tried[other][1]), default=None)
        if best is not None and tried[best][0] >= _LEAST_IDENTITY:
            found[name] = tried[best][1], tried[best][2] + f" (chain {name!r} with {best!r})" * (name != best)
            del left[best]
    return found


def _by_id(atoms: AtomGroup, others: AtomGroup) -> Array:
    known = dict(zip(others.ids.tolist(), range(len(others)), strict=True))
    return np.array([known.get(number, -1) for number in atoms.ids.tolist()], np.int64)


def _have_only_ids(*groups: AtomGroup) -> bool:
    return all(hasattr(group, "ids") and not hasattr(group, "names") for group in groups)


def has_residues(*groups: AtomGroup) -> bool:
    return all(
        hasattr(group, "names") and hasattr(group, "resnames") and any(group.resnames) for group in groups
    )


def are_in_one_order(atoms: AtomGroup, others: AtomGroup) -> bool:
    """As far as their labels show. Force fields name atoms differently, and programs renumber residues."""
    if len(atoms) != len(others):
        return False
    if not has_residues(atoms, others):
        return not _have_only_ids(atoms, others) or np.array_equal(atoms.ids, others.ids)
    if not np.array_equal(kinds_of(atoms.resnames), kinds_of(others.resnames)):
        return False
    return not any(
        not np.array_equal(ours, theirs) and np.array_equal(np.sort(ours), np.sort(theirs))
        for ours, theirs in ((atoms.names, others.names), (atoms.resids, others.resids))
    )


def matched(atoms: AtomGroup, others: AtomGroup, how: str = "auto") -> tuple[Array, str]:
    """For each atom its position among the others, or −1; and an account of the matching."""
    if not has_residues(atoms, others):
        places = _by_id(atoms, others) if _have_only_ids(atoms, others) else np.full(len(atoms), -1)
        return places, f"{np.sum(places >= 0):,} of {len(atoms):,} atoms are matched by their IDs"
    places, mutants = np.full(len(atoms), -1), 0
    chains = _paired_chains(_chains(atoms), _chains(others), how)
    for ours, theirs in (pair for pairs, _ in chains.values() for pair in pairs):
        mutants += ours.kind != theirs.kind
        for name, position in ours.atoms.items():
            if ours.kind == theirs.kind or name in _COMMON_TO_MUTANTS:
                places[position] = theirs.atoms.get(name, -1)
    ways = " and ".join(list(dict.fromkeys(way for _, way in chains.values()))[:4]) or "their labels"
    account = f"{np.sum(places >= 0):,} of {len(atoms):,} atoms are matched by {ways}"
    account += f"; {mutants} residues differ in kind, and have only their backbones matched" * bool(mutants)
    if len(left := atoms[places < 0].residues):
        named = ", ".join(f"{residue.resname} {residue.resid}" for residue in left[:5]) + ", …" * (
            len(left) > 5
        )
        account += f". Left out, as NaN, are atoms of {len(left):,} residues ({named})"
    return places, account


def checked_way(match: Any) -> str:
    way = {True: "auto", None: "auto", False: "order"}.get(match, match)
    if way not in WAYS:
        raise ValueError(f"match must be one of {', '.join(WAYS)}, not {match!r}")
    return str(way)


class MatchWarning(UserWarning):
    """Two structures' atoms were not in one order. The message says how they were matched."""


def tell(account: str, stacklevel: int) -> None:
    warnings.warn(f"{account}.", MatchWarning, stacklevel=stacklevel + 1)
