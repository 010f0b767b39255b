"""A Zarr store that checks each file as it is read. Importing this needs the ``store`` extra."""

from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from ..text import FormatError, Place
from .chunks import Checksums, fault_in


def damage_error(root: Path, faults: dict[str, str], is_run: bool) -> FormatError:
    key, others = next(iter(faults)), f", and {len(faults) - 1} other files too" * (len(faults) > 1)
    remedy = "Run its analysis again to repair it" if is_run else "Write it again"
    return Place(str(root)).error(
        f"the store is damaged, or has changed since it was opened: {key} {faults[key]}{others}. {remedy}"
    )


class CheckedStore(LocalStore):
    """Zarr itself would read a lost chunk as NaN."""

    checksums: Checksums
    is_run: bool

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        found = await super().get(key, prototype, byte_range)
        if key in self.checksums and byte_range is None:
            content = None if found is None else found.as_numpy_array()
            if fault := fault_in(content, self.checksums[key]):
                raise damage_error(self.root, {key: fault}, self.is_run)
        return found
