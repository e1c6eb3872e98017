"""Other libraries' arrays, wherever they lie."""

from typing import Any

import numpy as np

from .picker import load_backend


def on_device(array: Any) -> bool:
    """By either protocol. DLPack numbers CUDA's plain and managed memory 2 and 13."""
    if isinstance(array, np.ndarray):
        return False
    where = array.__dlpack_device__()[0] if hasattr(array, "__dlpack_device__") else None
    return where in (2, 13) or hasattr(array, "__cuda_array_interface__")


def on_host(array: Any) -> np.ndarray:
    if on_device(array):
        own = array if hasattr(array, "get") else load_backend("kernels").upload(array)
        return own.get()
    only_dlpack = hasattr(array, "__dlpack__") and not hasattr(array, "__array__")
    return np.from_dlpack(array) if only_dlpack else np.asarray(array)
