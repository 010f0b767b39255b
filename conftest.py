"""Settings that must be in place before Matplotlib is imported."""

import os

os.environ["MPLBACKEND"] = "agg"


def pytest_addoption(parser):
    parser.addoption("--fuzz", type=int, default=60, help="damaged files to try on each reader")
