"""Which device runs the step loop, and what a GPU lacks."""

from phingan.case.case import Case, choose
from phingan.errors import InputError, PhinganError, quoted, require_extra

DEVICES = ("cpu", "cuda")
GPU_SAMPLERS = ("table", "phin-gan", "gan")


def checked_device(device: str, *cases: Case, on_cluster: bool = False) -> str:
    """The name of a device that is there and can run these cases. There is no fall back."""
    if choose("device", device, DEVICES) == "cpu":
        return "cpu"
    for case in cases:
        lacking = {
            f"run the sampler {case.sampler}": case.sampler not in GPU_SAMPLERS,
            "score LET": case.scoring.let,
            "score borders": case.scoring.borders,
            "keep δ-rays": case.scoring.delta_rays,
            "run on a scheduler": on_cluster,
        }
        if asked := [what for what, is_asked in lacking.items() if is_asked]:
            raise InputError(f"the device cuda cannot {' or '.join(asked)}; leave that out, or use the device cpu")
    require_extra("numba_cuda", "cuda", "the device cuda")
    try:
        from numba import cuda

        cuda.current_context()
    except Exception as error:  # the driver, its bindings and numba-cuda each have their own
        cause = quoted(error).partition(". ")[0][:120]
        raise PhinganError(f"there is no usable CUDA GPU ({cause}); use the device cpu") from None
    return "cuda"
