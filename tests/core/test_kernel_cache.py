"""Compiled kernels that outlive their source, or whose files are damaged."""

import subprocess
import sys

import pytest

from lifetail.kernel_cache import dispatcher

SOURCE = """
from typing import NamedTuple
from lifetail.compiling import compiled

class {name}(NamedTuple):
    value: int

@compiled
def scaled(held):
    return {factor} * held.value

print(scaled({name}(7)))
"""


def test_a_kernel_is_compiled_again_when_a_type_that_it_took_is_gone(tmp_path):
    for name, factor in (("Before", 2), ("Afterwards", 3)):
        (tmp_path / "scaling.py").write_text(SOURCE.format(name=name, factor=factor))
        command = [
            sys.executable,
            "-B",
            "-c",
            f"import sys; sys.path.append({str(tmp_path)!r}); import scaling",
        ]
        ran = subprocess.run(command, capture_output=True, text=True, check=False)
        assert ran.stdout == f"{7 * factor}\n", ran.stderr


def doubled(value):
    return 2 * value


def one_bit_changed(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda content: content[:-40], lambda content: bytes(len(content)), one_bit_changed],
)
def test_a_kernel_whose_file_is_damaged_is_compiled_again_and_kept(tmp_path, monkeypatch, suffix, damage):
    def read_from_cache():
        kernel = dispatcher(doubled)
        assert kernel(21) == 42
        return bool(kernel.stats.cache_hits)

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert not read_from_cache()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    # A bit of an index may be one that nothing reads.
    assert not read_from_cache() or (suffix, damage) == ("nbi", one_bit_changed)
    assert read_from_cache()
