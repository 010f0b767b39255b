"""Other programs. A test skips without one, unless TENSORS_REQUIRE_PEERS is set, as it is in CI."""

import contextlib
import ctypes
import importlib.util
import os
import shutil
import sys

import pytest


def absent(name, reason):
    if os.environ.get("TENSORS_REQUIRE_PEERS"):
        pytest.fail(f"{name} is required here: {reason}", pytrace=False)
    pytest.skip(f"{name} is not available: {reason}", allow_module_level=True)


def module(name):
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:
        absent(name, error)


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or absent(names[0], "it is not on the PATH")


def lammps():
    """The wheel's library needs MPI, which the mpich wheel puts where the loader does not look."""
    with contextlib.suppress(OSError):
        ctypes.CDLL(os.path.join(sys.prefix, "lib", "libmpi.so.12"), ctypes.RTLD_GLOBAL)
    return module("lammps")


def installed(name):
    """For a peer that runs in a process of its own."""
    return importlib.util.find_spec(name) or absent(name, "it is not installed")
