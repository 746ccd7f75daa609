"""Folders that a checkout has at its root, and a wheel carries inside the package."""

from pathlib import Path


def packed_folder(name: str) -> Path:
    package = Path(__file__).resolve().parent
    return next(path for path in (package / name, package.parents[1] / name) if path.is_dir())
