"""Run the benchmarks: python -m tests.benchmarks [NAME...]. Prints a Markdown table."""

import compileall
import importlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import chargetool
from tests.benchmarks.measure import skipped

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*"))


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    # As pip does on installing; an editable checkout may have no byte code.
    compileall.compile_dir(Path(chargetool.__file__).parent, quiet=1)
    print("| benchmark | measured | target | | detail |\n| --- | --- | --- | --- | --- |")
    for name in names or NAMES:
        module = importlib.import_module(f"tests.benchmarks.bench_{name}")
        if missing := [p for p in getattr(module, "PROGRAMS", ()) if not shutil.which(p)]:
            skipped(name, ", ".join(missing))
            continue
        home = os.getcwd()
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            module.run()
            os.chdir(home)


main(sys.argv[1:])
