"""The `lifetail` command."""

import os


def main() -> None:
    # One BLAS thread a process: the matrices are small, and the digits must not depend on the core count.
    # The libraries read these once, so they are set before NumPy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[variable] = "1"
    from lifetail.cli import run

    run()


if __name__ == "__main__":
    main()
