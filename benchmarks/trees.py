"""Two copies of the package, a commit's and this checkout's, each ready to be imported."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.processes import PYTHON, ROOT, run

Trees = dict[str, Path]


def _prepare(tree: Path) -> None:
    """Compile the bytecode, and see that no installed copy is imported in the tree's place."""
    run([*PYTHON, "-m", "compileall", "-q", tree], 1)
    found = run([*PYTHON, "-c", "import tada_jax; print(tada_jax.__file__)"], 1, tree).strip()
    if not Path(found).is_relative_to(tree):
        raise SystemExit(f"Python imports {found}, and not the copy in {tree}.")


@contextlib.contextmanager
def release_and_now(commit: str) -> Iterator[Trees]:
    """Temporary folders that hold `tada_jax`. `now` includes changes that are not committed."""
    with tempfile.TemporaryDirectory() as folder:
        trees = {side: Path(folder, side) for side in ("release", "now")}
        archive = Path(folder, "release.tar")
        run(["git", "archive", "--output", archive, commit, "tada_jax"], 1, folder=ROOT)
        trees["release"].mkdir()
        run(["tar", "-xf", archive], 1, folder=trees["release"])
        stale = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / "tada_jax", trees["now"] / "tada_jax", ignore=stale)
        for tree in trees.values():
            _prepare(tree)
        yield trees
