"""Short digests of settings and arrays, by which equal work and equal inputs are recognised."""

import dataclasses
import hashlib
from typing import Any

import numpy as np
from MDAnalysis import AtomGroup


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype.str}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).reshape(-1).view(np.uint8))
    elif isinstance(value, np.generic):
        _feed(digest, value.item())
    elif isinstance(value, AtomGroup):
        _feed(digest, value.ix)
    elif callable(getattr(value, "parameters", None)):
        _feed(digest, value.parameters())
    elif dataclasses.is_dataclass(value):
        # By name, and without those at their defaults, so that a new field changes no earlier digest.
        held = [(field, getattr(value, field.name)) for field in dataclasses.fields(value)]
        _feed(digest, {field.name: one for field, one in held if one is not field.default})
    elif isinstance(value, dict | frozenset):
        _feed(digest, sorted(value.items() if isinstance(value, dict) else value))
    elif isinstance(value, tuple | list):
        digest.update(b"[%d" % len(value))
        for item in value:
            _feed(digest, item)
    elif value is None or isinstance(value, str | bytes | int | float):
        digest.update(repr(value).encode() + b",")
    else:
        raise TypeError(f"a {type(value).__name__} has no fingerprint")


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, values)
    return digest.hexdigest()[:32]
