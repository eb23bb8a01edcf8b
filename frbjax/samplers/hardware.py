"""Where, and in what precision, work is done."""

import contextlib
from collections.abc import Iterator

import jax

from frbjax.errors import InputError, suggest
from frbjax.numerics.device import explaining_out_of_memory

PRECISIONS = ("float64", "float32")
DEVICES = ("cpu", "gpu")


@contextlib.contextmanager
def hardware(device: str | None, precision: str) -> Iterator[None]:
    """Use this kind of device, or JAX's default, and this precision, in this thread and block."""
    if precision not in PRECISIONS:
        raise InputError(f"The precision cannot be '{precision}'. {suggest('', PRECISIONS)}")
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.enable_x64(precision == "float64"))
        if device is not None:
            stack.enter_context(jax.default_device(local_devices(device)[0]))
        stack.enter_context(explaining_out_of_memory())
        yield


def local_devices(device: str | None) -> list[jax.Device]:
    """This process's devices of one kind. A kind that is absent is an error."""
    if device is not None and device not in DEVICES:
        raise InputError(f"The device cannot be '{device}'. {suggest('', DEVICES)}")
    try:
        return jax.local_devices(backend=device)
    except RuntimeError:
        raise InputError(
            f"JAX finds no {device}. For an NVIDIA GPU, install its driver and, in a clone of "
            "frbjax, pip install '.[cuda13]' or '.[cuda12]'. Or use the cpu."
        ) from None


def describe() -> str:
    """The kind of device in use."""
    device = jax.config.values["jax_default_device"] or jax.local_devices()[0]
    return str(getattr(device, "device_kind", device))
