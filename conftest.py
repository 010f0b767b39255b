"""Settings that must be in place before Numba and Matplotlib are imported."""

import hashlib
import os
from pathlib import Path

_ROOT = Path(__file__).parent

# Numba's cache notices a change to a kernel's own file only, and not to the helpers that it inlines.
_digest = hashlib.sha256(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
for _source in sorted(_ROOT.glob("mdakit_tensors/kernels/*.py")):
    _digest.update(_source.read_bytes())
os.environ["NUMBA_CACHE_DIR"] = str(_ROOT / "build" / "numba" / _digest.hexdigest()[:12])
os.environ["MPLBACKEND"] = "agg"


def pytest_addoption(parser):
    parser.addoption("--fuzz", type=int, default=60, help="damaged files to try on each reader")
