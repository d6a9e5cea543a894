import numpy as np

from phingan.numerics.jit import Kernel


def second_of_first(arrays):
    return arrays[0][1]


def test_a_kernel_compiles_once_for_each_kind_of_argument(tmp_path, monkeypatch):
    monkeypatch.setenv("PHINGAN_CACHE", str(tmp_path))
    kernel, values = Kernel(second_of_first), np.array([1.0, 2.0, 3.0])
    arrays = values, values.astype(np.float32), values.astype(np.int64), values[::2], 2 * values
    assert [kernel((array,)) for array in arrays] == [2, 2, 2, 3, 4]
    assert len(kernel.compiled) == 4
