name: Other versions of MDAnalysis

on:
  schedule:
    - cron: "17 4 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests:
    strategy:
      fail-fast: false
      matrix:
        include:
          - name: lowest
            packages: MDAnalysis==2.10.0 MDAnalysisTests==2.10.0
          - name: develop
            packages: >-
              "git+https://github.com/MDAnalysis/mdanalysis@develop#subdirectory=package"
              "git+https://github.com/MDAnalysis/mdanalysis@develop#subdirectory=testsuite"
    name: ${{ matrix.name }}
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install -e ".[test]"
      - run: python -m pip install ${{ matrix.packages }}
      - run: python -m pytest -n 2
