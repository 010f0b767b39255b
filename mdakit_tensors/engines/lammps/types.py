"""Types as a command names them: by number, by range or by label."""

from ...io.lammps_data import DataFile
from ...io.text import Place


def type_range(word: str, data: DataFile, place: Place, kind: str = "atom") -> slice:
    """The types that it stands for, counted from 0."""
    count, (low, star, high) = data.n_types[kind], str(data.labels[kind].get(word, word)).partition("*")
    first = place.integer(low, f"the {kind} type") if low or not star else 1
    last = first if not star else place.integer(high, f"the {kind} type") if high else count
    if not 1 <= first <= last <= count:
        raise place.error(f"{kind} type {word} is out of range: the data file has {count}")
    return slice(first - 1, last)
