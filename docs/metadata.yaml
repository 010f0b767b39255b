# The entry for the MDAKit registry. Whoever publishes the project replaces every TODO.
project_name: mdakit-tensors
authors:
  - TODO the authors' names, or the address of a list of them
maintainers:
  - TODO a maintainer's GitHub handle
description: >
  Energy, stress and strain for each atom or group of a molecular trajectory, for coarse-grained SOP
  models and all-atom force fields.
keywords:
  - stress
  - strain
  - virial
  - mechanics
  - coarse-grained
license: MIT
project_home: TODO the repository's address
project_org: TODO the repository's owner
documentation_home: TODO the address of the built manual
documentation_type: UserGuide + API + README
src_install:
  - pip install git+TODO-the-repository-address@main
import_name: mdakit_tensors
python_requires: ">=3.11"
mdanalysis_requires: ">=2.10"
run_tests:
  - git clone latest
  - python -m pytest tests -n 2
test_dependencies:
  - pip install pytest pytest-xdist MDAnalysisTests nbclient ipykernel "dask[distributed]" openmm zarr pandas xarray freud-analysis
