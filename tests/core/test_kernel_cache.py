"""Compiled kernels that outlive their source."""

import subprocess
import sys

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
