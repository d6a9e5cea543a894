"""The CUDA back end: compiled for real, run in the simulator, and run on a GPU where there is one."""

import os
import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from scipy import stats
from support import SIGMAS, SIGNIFICANCE, assert_same_results

import phingan
from phingan.execution.devices import checked_device
from phingan.execution.plan import launch_size
from phingan.simulation import prepare
from phingan.transport import chunks, kernels, layout
from phingan.transport.pool import empty_pool

pytest.importorskip("numba_cuda")


def has_gpu():
    try:
        return checked_device("cuda") == "cuda"
    except phingan.PhinganError:
        return False


PAPER = phingan.Case(phingan.Beam("proton", 100), "G4_Al:50mm", n=20_000, seed=1)
STOPPING = phingan.Case(
    phingan.Beam("proton", 3, divergence="100 mrad"),
    ["G4_Al:30um", "G4_Galactic:20um", "G4_Al:100um"],
    n=3,
    seed=5,
    scoring=phingan.Scoring(
        depth_bins=70, layers=[1, 3], grid=[(2, -0.01, 0.01), (3, -0.1, 0.1), (90, 0.005, 0.1)]
    ),  # more bins than a block has threads, and more voxels on a track than there is room for at first
)
SHORT_CASES = {
    "table": STOPPING,
    "phin-gan": STOPPING.but(beam=phingan.Beam("proton", 60), sampler="phin-gan", steps=True),
    "mixed": STOPPING.but(
        beam=phingan.Particles(["alpha", "pi+", "alpha"], energy=[8, 5000, 30], weight=[1, 2, 3]),
        fluctuation="urban",
        scattering=False,
    ),
}


def one_by_one(case):
    """The CPU's run with every step a general one, which uses the random streams as a GPU thread does."""

    def follow(world, sampler, out):
        kernels._one_by_one(world, sampler, out, empty_pool(1).tracks)

    job = prepare(case).job
    return chunks.run_chunk(job._replace(species=[one._replace(follow=follow) for one in job.species]), range(case.n))


def assert_follows_the_cpu(result):
    """1e-5 is for float32 look-ups. One different choice in a track would move its end by about 1e-2."""
    cpu = one_by_one(result.case)
    assert result.header.device == "cuda"
    assert result.tables.keys() == cpu.tables.keys()
    assert result.primaries["n_steps"].max() > 10
    for name, table in cpu.tables.items():
        for column, values in table.items():
            np.testing.assert_allclose(result.tables[name][column], values, rtol=1e-5, atol=1e-8, err_msg=column)
    np.testing.assert_allclose(result.sums["depth"], cpu.sums["depth"], rtol=1e-5, atol=1e-8)
    np.testing.assert_array_equal(np.flatnonzero(result.sums["grid"][0]), cpu.voxels)
    np.testing.assert_allclose(result.sums["grid"][:, cpu.voxels], cpu.sums["grid"], rtol=1e-5, atol=1e-8)


def simulated(*arguments):
    command = [sys.executable, "-m", "phingan", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("name", SHORT_CASES)
def test_the_simulator_follows_the_cpus_tracks(name, tmp_path):
    phingan.run(SHORT_CASES[name], output=tmp_path / "case.h5")
    done = simulated("simulate", tmp_path / "case.h5", "--device", "cuda", "-o", tmp_path / "gpu.h5")
    assert "overflow" not in done.stderr and "cuda" in done.stdout
    assert_follows_the_cpu(phingan.load(tmp_path / "gpu.h5"))


def test_shards_of_different_devices_are_not_merged(tmp_path):
    case = phingan.Case(phingan.Beam("proton", 100), "G4_Al:5um", n=2, seed=1)
    phingan.run(case, shard="1/2", output=tmp_path / "cpu.h5")
    simulated("simulate", tmp_path / "cpu.h5", "--shard", "2/2", "--device", "cuda", "-o", tmp_path / "gpu.h5")
    with pytest.raises(phingan.InputError, match="they differ in device"):
        phingan.merge([tmp_path / "cpu.h5", tmp_path / "gpu.h5"], tmp_path / "whole.h5")


def test_the_kernels_compile_to_ptx(monkeypatch):
    from numba import cuda

    from phingan.execution import gpu

    capability = (7, 5)
    monkeypatch.setattr(
        "numba.cuda.dispatcher.get_current_device", lambda: types.SimpleNamespace(compute_capability=capability)
    )
    rows = [np.zeros(1, dtype) for dtype in (layout.STEP, layout.CROSSING, np.int64)]
    out = layout.Output(np.zeros(2, layout.PRIMARY), np.zeros((3, 5)), np.zeros((2, 5)), np.zeros((2, 2)), *rows)
    rest = gpu.launch_arguments(out, slice(0, 2), np.zeros((3, 3)), 4)

    def ptx(kernel, *arguments):
        signature = tuple(map(numba.typeof, arguments))
        return cuda.compile_ptx(kernel.py_func, signature, device=False, abi="numba", cc=capability)[0]

    assert ".entry" in ptx(gpu.sum_depth_bins, out)
    for sampler in ("table", "phin-gan"):
        (species,) = prepare(PAPER.but(sampler=sampler)).job.species
        code = ptx(gpu.follow_tracks, species.world, species.sampler, *rest)
        assert code.count(".entry") == 1 and "sqrt.rn.f64" in code
        assert ".extern" not in code  # it needs nothing that only the host has


@pytest.mark.parametrize(
    ("flags", "refusal"),
    [
        (["--sampler", "mc"], "cannot run the sampler mc"),
        (["--let", "--delta-rays"], "cannot score LET or keep δ-rays"),
        (["--score-border", "1"], "cannot score borders"),
        (["--scheduler", "tcp://127.0.0.1:1"], "cannot run on a scheduler"),
        (["--device", "gpu"], 'unknown device "gpu"; use cpu, cuda'),
    ],
)
def test_what_a_gpu_lacks_is_refused(command, flags, refusal):
    status, _, errors = command("simulate", "--energy", 100, "--layer", "Al:1mm", "--device", "cuda", *flags)
    assert status and refusal in errors


@pytest.mark.skipif(has_gpu(), reason="there is a GPU")
@pytest.mark.parametrize(
    "arguments", [["simulate", "--energy", 100, "--layer", "Al:1mm", "-o", "out.h5"], ["benchmark"], ["validate"]]
)
def test_with_no_gpu_there_is_one_line_and_no_fall_back(command, arguments, tmp_path):
    status, output, errors = command(*arguments, "--device", "cuda")
    assert status and not output and not list(tmp_path.iterdir())
    assert errors.count("\n") == 1 and "no usable CUDA GPU" in errors


def test_a_launch_is_a_whole_number_of_chunks():
    assert launch_size(PAPER, 1000) == 131_000
    assert launch_size(PAPER.but(steps=True), 50) == 50


@pytest.mark.skipif(not has_gpu(), reason="there is no GPU")
class TestOnAGpu:
    @pytest.mark.parametrize("name", SHORT_CASES)
    def test_it_follows_the_cpus_tracks(self, name):
        assert_follows_the_cpu(phingan.run(SHORT_CASES[name], device="cuda"))

    @pytest.mark.parametrize("sampler", ["table", "phin-gan"])
    def test_it_agrees_with_the_vector_loop_and_repeats_itself(self, sampler):
        case = PAPER.but(sampler=sampler)
        gpu, cpu = phingan.run(case, device="cuda"), phingan.run(case.but(seed=2))
        for column in ("x", "z", "n_steps"):
            assert stats.ks_2samp(gpu.primaries[column], cpu.primaries[column]).pvalue > SIGNIFICANCE
        first, second = gpu.depth_dose[:140], cpu.depth_dose[:140]
        assert np.all(
            abs(first.values() - second.values()) < 1.25 * SIGMAS * np.sqrt(first.variances() + second.variances())
        )
        assert_same_results(gpu, phingan.run(case, device="cuda"))
