"""BLAS threads only add jitter to problems this small."""

import os


def use_one_blas_thread() -> None:
    """Takes effect only before NumPy is imported."""
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
