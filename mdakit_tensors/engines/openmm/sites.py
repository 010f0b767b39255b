"""OpenMM's virtual sites."""

from typing import Any

import numpy as np

from ...forcefields.sites import Sites, site_table
from ...kernels import sites
from ...kernels.sites import SiteTable
from ...units import NM
from .bonded import plain


def _local_site(index: int, site: Any, parents: list[int]) -> SiteTable:
    """A lone pair. OpenMM's z is along x × y, which is the parents' normal or against it."""
    x, y, at = site.getXWeights(), site.getYWeights(), NM * np.array(plain(site.getLocalPosition()))
    if list(site.getOriginWeights()) != [1, 0, 0]:
        raise ValueError(f"atom {index} is a virtual site whose origin is no atom, which is not supported")
    if not at[1:].any():
        used = [k for k in (1, 2) if x[k]]
        atoms = [[index, parents[0], *(parents[k] for k in used)]]
        return site_table(sites.FIXED_DISTANCE, atoms, [x[k] for k in used], [at[0]])
    at[1:] *= np.sign(x[1] * y[2] - x[2] * y[1])
    return site_table(sites.IN_FRAME, [[index, *parents]], x[1:], list(at))


def virtual_sites(system: Any) -> Sites | None:
    averages: dict[int, list[list[float]]] = {2: [], 3: []}
    out_of_plane, local, n = [], [], system.getNumParticles()
    for index in filter(system.isVirtualSite, range(n)):
        site = system.getVirtualSite(index)
        kind, parents = type(site).__name__, [site.getParticle(k) for k in range(site.getNumParticles())]
        if kind.endswith("AverageSite"):
            averages[len(parents)].append([index, *parents, *map(site.getWeight, range(1, len(parents)))])
        elif kind == "OutOfPlaneSite":
            weights = site.getWeight12(), site.getWeight13(), plain(site.getWeightCross()) / NM
            out_of_plane.append([index, *parents, *weights])
        elif kind == "LocalCoordinatesSite":
            local.append(_local_site(index, site, parents))
        else:
            raise ValueError(f"atom {index} is a virtual site of the kind {kind}, which is not supported")
    tables = [
        site_table(sites.LINEAR, table[:, : size + 1], list(table[:, size + 1 :].T))
        for size, entries in averages.items()
        if len(table := np.array(entries))
    ]
    if len(table := np.array(out_of_plane)):
        tables.append(site_table(sites.OUT_OF_PLANE, table[:, :4], (), list(table[:, 4:].T)))
    return Sites.joined(tables + local, n)
