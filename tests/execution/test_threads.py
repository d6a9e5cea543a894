import threading

import phingan
from phingan.numerics.jit import Kernel
from phingan.transport import kernels


def test_the_compile_is_in_the_thread_that_ctrl_c_reaches(monkeypatch):
    threads, load = [], Kernel._load_or_compile
    monkeypatch.setattr(kernels._one_by_one, "compiled", {})
    monkeypatch.setattr(
        Kernel, "_load_or_compile", lambda *given: threads.append(threading.get_ident()) or load(*given)
    )
    phingan.simulate(phingan.Beam("p", 1), "Al:1um", n=200, sampler="mc", threads=2)
    assert threads == [threading.get_ident()]
