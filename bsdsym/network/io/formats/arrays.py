"""What NumPy and SciPy save: .npy and .npz files. Pickles in them are never loaded."""

from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network.io.archives import Unpacked, start_of


def is_array(file: Unpacked) -> bool:
    """Tell an array, or a sparse matrix, which is the one kind of zip that is left packed."""
    return start_of(file.stream).startswith((b"\x93NUMPY", b"PK\x03\x04"))


def load_array(file: Unpacked) -> Any:
    """Return a sparse matrix, or a dense array with two dimensions."""
    try:
        if start_of(file.stream).startswith(b"PK"):
            from scipy import sparse

            array = sparse.load_npz(file.stream)
            if array.format in ("csr", "csc", "bsr"):
                array.check_format(full_check=True)  # compiled code trusts the indices
        else:
            array = np.load(file.stream, allow_pickle=False)
    except Exception as error:  # damage shows as an error of any of several libraries
        raise InputError(
            f"Cannot read {file.name} as a NumPy array or a SciPy sparse matrix: {error}"
        ) from None
    if array.ndim != 2 or array.dtype.kind not in "biufU":
        raise InputError(
            f"{file.name} holds an array of {array.dtype} with the shape {array.shape}. A graph is "
            "a square adjacency matrix of real numbers, or has one edge in each row."
        )
    return array
