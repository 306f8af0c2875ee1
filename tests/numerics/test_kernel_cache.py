"""Machine code is compiled once, and never stale or another's."""

import os
import subprocess
import sys

import pytest
from support import ROOT, flip_a_bit

pytestmark = pytest.mark.slow

IMPORT = "from gridrunner.numerics.compiled import kernel\n"
FILES = {
    "__init__.py": "",
    "constants.py": "SCALE = 2",
    "inner.py": f"{IMPORT}from .constants import SCALE\n@kernel\ndef f(x): return SCALE * x",
    "outer.py": f"{IMPORT}from mine import (\n inner,\n)\n@kernel\ndef f(x): return inner.f(x) + 1",
    "apart.py": f"{IMPORT}@kernel\ndef f(x): return -x",
}
USE = """
from mine import apart, outer
print(outer.f(5), apart.f(5), *(x.f.stats.cache_misses.total() for x in (outer, apart)))
"""


@pytest.fixture
def use(here):
    (here / "mine").mkdir()
    for name, source in FILES.items():
        (here / "mine" / name).write_text(source)

    def run(**variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": ""} | variables
        output = subprocess.check_output([sys.executable, "-B", "-c", USE], env=environment)
        return list(map(int, output.split()))

    return run


def test_cold_starts_agree_and_compile_once_for_each_processor():
    output = subprocess.check_output([sys.executable, ROOT / "tests" / "cold_starts.py", "5"])
    assert output.decode() == "0 of 5 starts went wrong; 4 compilations a start\n"


def test_an_edit_recompiles_the_kernels_that_depend_on_it_and_no_others(here, use):
    assert use() == [11, -5, 1, 1]
    (here / "mine" / "constants.py").write_text("SCALE = 3")
    assert use() == [16, -5, 1, 0]


def test_an_entry_that_is_damaged_or_another_kernels_is_not_loaded(here, use):
    use()
    apart, inner, outer = sorted(here.rglob("*.nbi"))
    apart.write_bytes(inner.read_bytes())
    flip_a_bit(outer)
    assert use() == [11, -5, 1, 1]


def test_an_install_that_cannot_be_written_caches_in_the_home_folder(here, use):
    (here / "mine" / "__pycache__").touch()  # Permissions would not stop root.
    home = {"HOME": str(here / "home"), "XDG_CACHE_HOME": str(here / "home" / ".cache")}
    assert [use(**home), use(**home)] == [[11, -5, 1, 1], [11, -5, 0, 0]]
    assert len(list((here / "home").rglob("*.nbi"))) == 3
