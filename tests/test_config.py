"""Config runs, key by key, against the Python API."""

import errno
import os
import signal
import subprocess
import sys
import time

import MDAnalysis as mda
import numpy as np
import pytest
from MDAnalysisTests import datafiles
from systems import random_chain

import mdakit_tensors as mt
from mdakit_tensors.cli.config_keys import PARSERS
from mdakit_tensors.io.tnsr import TnsrWriter

INPUTS = "structure u.pdb\ntopology u.top\ndcd u.dcd\n"
FEW = INPUTS + "frameCount 400\nframeStride 50\n"
STEMS = {"energy": "Energy", "cauchyStress": "CauchyStress", "sphereStress": "SphereStress",
         "strain": "GreenStrain", "stretch": "Stretch", "printDeformGrad": "DeformGradient"}  # fmt: skip
EVERYTHING = "".join(
    f"{switch} on\noutput{stem} t/{stem}.tnsr\n"
    f"input{stem} <output{stem}>\noutputPDB{stem} <name>/{stem}.pdb\n"
    for switch, stem in STEMS.items()
)


@pytest.fixture
def run(tensors, example):
    def run_config(text, *arguments, ok=True):
        (example / "c").write_text(text)
        return tensors("c", *arguments, ok=ok)

    return run_config


def pdb_table(path, n_atoms=76):
    """Positions and the three columns, as (frames, atoms, 6)."""
    lines = [line for line in path.read_text().splitlines() if line.startswith("ATOM")]
    spans = [(k, k + 8) for k in (30, 38, 46)] + [(k, k + 6) for k in (54, 60, 66)]
    return np.array([[line[a:b] for a, b in spans] for line in lines], float).reshape(-1, n_atoms, 6)


def assert_printed(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=0.0051, rtol=5e-4)


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_quantity_equals_the_api(run, example, pulled):
    settings = "kspring_cov 14\nR_limit 2.5\na 4\nel 0.5\npairs_cutoff 15\nenergyUnit ev\nstressUnit GPa\n"
    settings += "sphereCenter 1 2 3\ndeformGradientWeightCovalent 4\ndeformGradientWeightRepulsive 0.5\n"
    run(FEW + EVERYTHING + settings + "printPDB no\nname x\nframeInitial 30")
    model = mt.SOP.from_file(example / "u.top", kspring_cov=14, R_limit=2.5, a=4, el=0.5, pairs_cutoff=15)
    atoms, fit = pulled.atoms, {"forcefield": model, "weights": (4, 1, 0.5)}
    analyses = (
        mt.AtomicEnergy(atoms, model, unit="eV"),
        mt.CauchyStress(atoms, model, unit="GPa"),
        mt.SphericalStress(atoms, model, unit="GPa", center=[1, 2, 3]),
        *(measure(atoms, **fit) for measure in (mt.GreenStrain, mt.Stretch, mt.DeformationGradient)),
    )
    for stem, analysis in zip(STEMS.values(), analyses, strict=True):
        expected = analysis.run(start=50, stop=430, step=50).field.values
        np.testing.assert_allclose(mt.read(example / "t" / f"{stem}.tnsr").values, expected, atol=5.1e-6)
    assert not (example / "x").exists()


@pytest.mark.parametrize(
    "extra",
    [
        "",
        "normalDirection 1 2 0\naverage cutoffAv\naverageEnergy 3\n"
        "convention tensorcalculator\nstrainScaleFactor 77",
    ],
)
def test_printing_at_once_later_or_on_workers_gives_the_same_files(run, example, extra):
    dat = "printDAT yes\ndatCauchyStress <name>.dat\n"
    run(FEW + EVERYTHING + dat + "name once\n" + extra)
    run(FEW + EVERYTHING + dat + "name later\ncompute no\n" + extra)
    run(FEW + EVERYTHING + dat + "name workers\n" + extra, "--workers", 2)
    for stem in STEMS.values():
        texts = {(example / name / f"{stem}.pdb").read_text() for name in ("once", "later", "workers")}
        assert len(texts) == 1
    # Later means are of values with five decimals, an error that I2 and I3 multiply up.
    later, once = (np.loadtxt(example / f"{name}.dat") for name in ("later", "once"))
    np.testing.assert_allclose(np.delete(later - once, [1, 2], axis=1), 0, atol=2.1e-5)
    np.testing.assert_allclose(later[:, 1:3], once[:, 1:3], rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("average", ["no", "cutoffAv", "cutoffSum", "segmentAv", "segmentSum"])
def test_averages_running_means_and_scale_factors(run, example, pulled, average):
    lines = (example / "u.pdb").read_text().splitlines()
    lines = [
        line[:72] + ("ONE " if int(line[6:11]) <= 30 else "TWO ") if line[:4] == "ATOM" else line
        for line in lines
    ]
    (example / "u.pdb").write_text("\n".join(lines))
    run(
        f"{FEW}cauchyStress on\noutputPDBCauchyStress s.pdb\naverage {average}\naverageCauchyStress 3\n"
        "normalVector endtoend\nend1 0\nend2 40\ncauchyNormalScaleFactor 0.1\ncauchyShearScaleFactor 0.2"
    )
    normal = pulled.atoms[40].position - pulled.atoms[0].position
    field = mt.CauchyStress(pulled.atoms).run(stop=400, step=50).field
    values = np.stack([0.1 * field.normal(normal).values, 0.2 * field.shear(normal).values], axis=-1)
    x = np.array([ts.positions for ts in pulled.trajectory[:400:50]], dtype=float)
    segment = np.arange(76) < 30
    weights = {
        "n": np.eye(76)[None],
        "c": np.linalg.norm(x[:, None] - x[:, :, None], axis=-1) <= 20,
        "s": (segment[:, None] == segment)[None],
    }[average[0]]
    values = (weights / (weights.sum(axis=2, keepdims=True) if average.endswith("Av") else 1)) @ values
    table = np.concatenate([x, values], axis=-1)
    assert_printed(
        pdb_table(example / "s.pdb")[..., :5], [table[max(k - 2, 0) : k + 1].mean(axis=0) for k in range(8)]
    )


def test_scale_factors_without_a_normal(run, example, pulled):
    run(FEW + "strain on\noutputPDBGreenStrain s.pdb\nstrainNormalScaleFactor 0.2\nstrainShearScaleFactor 3")
    field = mt.GreenStrain(pulled.atoms).run(stop=400, step=50).field
    expected = [
        0.6 * field.hydrostatic().values,
        0.2 * field.principal().values[..., 0],
        3 * field.von_mises().values,
    ]
    assert_printed(pdb_table(example / "s.pdb")[..., 3:], np.stack(expected, axis=-1))


def test_ends_may_be_residue_numbers(run):
    output = run(INPUTS + "stretch on\noutputPDBStretch s.pdb\nnormalVector endtoend\nend1 1\nend2 76")
    assert "from bead 0 (MET 1) to bead 75 (GLY 76)" in output


def test_the_old_convention_freezes_the_repulsive_pairs(run, example):
    chain = random_chain()
    frames = chain.shaken(2)
    frames[1] *= 0.85
    atoms = chain.universe(example, frames).atoms
    atoms.write(example / "chain.pdb")
    atoms.write(example / "chain.dcd", frames="all")
    text = "structure chain.pdb\ntopology chain.top\ndcd chain.dcd\n"
    text += "initialFrame 1\nenergy y\noutputEnergy e.tnsr"
    run(text, "--convention", "TensorCalculator")
    searched = mt.AtomicEnergy(atoms, unit="kcal/mol").run(start=1).results.energy
    taken = {row[:2] for row in chain.bonds + chain.native}
    near = np.argwhere(np.triu(np.linalg.norm(chain.x[:, None] - chain.x, axis=2) < 20, 1)).tolist()
    chain.pairs = [pair for pair in map(tuple, near) if pair not in taken]
    frozen = (
        mt.AtomicEnergy(chain.universe(example, frames).atoms, unit="kcal/mol").run(start=1).results.energy
    )
    np.testing.assert_allclose(mt.read(example / "e.tnsr").values, frozen, atol=6e-6)
    assert np.abs(frozen - searched).max() > 1e-4


def test_all_atom_input_from_nothing_but_a_structure(run, tensors, example):
    universe = mda.Universe(datafiles.PDB_closed, datafiles.DCD)
    tensors("topology", datafiles.PDB_closed, "-o", "adk.top")
    inputs = f"structure {datafiles.PDB_closed}\ntopology adk.top\ndcd {datafiles.DCD}\n"
    rest = "frameCount 3\nenergy on\noutputEnergy <name>.tnsr\n"
    assert "allAtom yes" in run(inputs + rest + "name a", ok=False)
    run(inputs + rest + "allAtom yes\ndcdCa ca.dcd\nname a")
    run("structure adk_ca.pdb\ntopology adk.top\ndcd ca.dcd\nname b\n" + rest)
    assert (example / "a.tnsr").read_text() == (example / "b.tnsr").read_text()
    written = mda.Universe(example / "adk_ca.pdb", example / "ca.dcd").trajectory
    assert len(written) == 3
    np.testing.assert_array_equal(
        written[2].positions, universe.trajectory[2].positions[universe.atoms.names == "CA"]
    )


def test_syntax_warnings_and_the_configs_own_folder(tensors, example):
    (example / "é folder").mkdir()
    for suffix in ("pdb", "top", "dcd"):
        (example / f"u.{suffix}").rename(example / "é folder" / f"u u.{suffix}")
    (example / "é folder" / "c").write_text(
        'NAME "u u"\nStructure <name>.pdb # here\ntopology\t<Name>.top\ndcd <name>.dcd\nENERGY True\n'
        "out results\noutputEnergy <out>/e.tnsr\nframeCount 900\nframecount 2\nframeStrde 5\n",
        encoding="utf-16",
    )
    output = tensors("é folder/c")
    assert "line 9: 'framecount' is repeated" in output
    assert "line 10: unknown key 'frameStrde' is ignored; the nearest is 'frameStride'" in output
    assert "stops there" in output
    assert output.count("Warning") == 2
    assert len(mt.read(example / "é folder" / "results" / "e.tnsr").frames) == 500


def test_every_problem_is_listed_and_nothing_is_written(run, example):
    before = files_in(example)
    output = run(
        "structure u.pdb\ntopology none.top\nframeStride 0\nenergy maybe\ncauchyStress on\n"
        "outputCauchyStress ./u.pdb\nstrain on\noutputGreenStrain new/a\nstretch on\n"
        "outputStretch new/../new/a\n"
        "strainScaleFactor 1,5\nnormalVector endtoend\naverage sometimes\nname <name>\nsphereStress on\nel\n",
        ok=False,
    )
    for expected in (
        "c: the key dcd is missing",
        "line 2: topology: there is no file",
        "line 3: frameStride must be at least 1",
        "line 4: energy must be yes or no",
        "line 6: outputCauchyStress would overwrite",
        "line 10: outputStretch and outputGreenStrain are the same file",
        "line 11: strainScaleFactor must be a finite number, not '1,5' (it has a decimal comma",
        "line 12: normalVector endtoend needs end1",
        "line 13: average must be one of",
        "line 14: <name> refers to itself",
        "line 15: sphereStress is on, but would write nothing",
        "line 16: el has no value",
    ):
        assert expected in output
    assert output.count("Error") == 1
    assert files_in(example).keys() - before.keys() == {example / "c"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("initialFrame 500", "no frame is selected"),
        ("normalVector endtoend\nend1 0\nend2 99", "neither bead indices"),
        ("normalDirection 0 0 0", "must not be zero"),
        ("compute no\ninputEnergy u.top", "expected ATOM or END"),
        ("compute no", "inputEnergy is missing"),
        ("outputEnergy c", "also an input"),
        ("outputEnergy u.top/e", "is not a folder"),
    ],
)
def test_problems_with_the_inputs(run, text, message):
    assert message in run(f"{INPUTS}energy on\noutputPDBEnergy e.pdb\n{text}", ok=False)


def test_a_short_input_file_ends_the_run(run, example):
    run(INPUTS + "frameCount 3\nenergy on\noutputEnergy e.tnsr")
    output = run(INPUTS + "frameCount 9\nenergy on\ncompute no\ninputEnergy e.tnsr\noutputPDBEnergy e.pdb")
    assert "e.tnsr ends before the last selected frame" in output
    assert len(pdb_table(example / "e.pdb")) == 3


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_run_leaves_the_earlier_results(run, example, monkeypatch, error):
    run(FEW + EVERYTHING + "name p")
    before, calls = files_in(example), iter(range(8))

    def failing(writer, values):
        if next(calls, None) is None:
            raise error

    monkeypatch.setattr(TnsrWriter, "write", failing)
    assert ("No space" if isinstance(error, OSError) else "Aborted") in run(
        FEW + EVERYTHING + "name p", ok=False
    )
    assert files_in(example) == before


def test_a_bad_frame_leaves_the_earlier_result(run, example, pulled):
    pulled.atoms.write(example / "u.xyz", frames=slice(9))
    text = "structure u.pdb\ntopology u.top\ndcd u.xyz\nframeCount 9\nenergy on\noutputEnergy e.tnsr"
    run(text)
    lines = (example / "u.xyz").read_text().splitlines()
    lines[600] = "CA 1.0 garbage 2.0"
    (example / "u.xyz").write_text("\n".join(lines) + "\n")
    before = files_in(example)
    assert "frame 7" in run(text, ok=False)
    assert files_in(example) == before


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_real_interrupt_leaves_no_file(example, pulled, workers):
    (example / "c").write_text(INPUTS + EVERYTHING + "name p\nframeCount 500\naverage cutoffAv")
    command = [sys.executable, "-m", "mdakit_tensors", "c", "--workers", workers]
    with subprocess.Popen(command, cwd=example, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not any(path.stat().st_size for path in example.glob("t/.*")):
            time.sleep(0.005)
        process.send_signal(signal.SIGTERM)
        try:
            assert "Traceback" not in process.communicate(timeout=100)[1]
        finally:
            process.kill()
    assert process.returncode != 0
    assert not files_in(example / "t")


def test_the_template_runs_and_names_only_real_keys(tensors, example):
    tensors("init")
    assert "already exists" in tensors("init", ok=False)
    for old, new in (("u.pdb", "protein_ca.pdb"), ("u.top", "protein.top"), ("u.dcd", "protein.dcd")):
        (example / old).rename(example / new)
    assert "Warning" not in tensors("tensors.conf")
    assert np.loadtxt(example / "results" / "stress.dat").shape == (500, 9)
    lines = (example / "tensors.conf").read_text().splitlines()
    assert {line[1:].split()[0] for line in lines if line[:1] == "#" and line[1].isalpha()} <= PARSERS.keys()
