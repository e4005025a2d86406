"""Save folders of Quantum ESPRESSO, and ways to spoil them."""

import gzip
import re
import shutil

from tests.support import DATA, SAMPLES

RUNS = DATA / "espresso"
WATER = SAMPLES / "qe-water"


def copy_without(name, folder, *patterns):
    source = RUNS / f"{name}.save"
    return shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns(*patterns))


def edit(path, pattern, replacement):
    text = gzip.decompress(path.read_bytes()).decode()
    changed = re.sub(pattern, replacement, text, flags=re.S)
    assert changed != text
    path.write_bytes(gzip.compress(changed.encode()))
