"""`write_example`: a study to start from."""

import os
from pathlib import Path

from srjax._core import InputError

_FIRST_FILES = ("study.toml", "faults.csv", "export.csv")


def examples_folder() -> Path:
    """A wheel carries the examples inside the package; a checkout has them beside it."""
    inside = Path(__file__).parents[2] / "_examples"
    return inside if inside.is_dir() else inside.parents[1] / "configs"


def write_example(folder: str | os.PathLike[str] = ".", *, every: bool = False) -> list[Path]:
    """Write an example study and its simulated data. Nothing is replaced.

    Args:
        folder: Where to write them.
        every: Whether to write all the examples.

    Returns:
        The files that were written.
    """
    source = examples_folder()
    others = sorted({path.name for path in source.iterdir()} - set(_FIRST_FILES)) if every else []
    targets = [Path(folder) / name for name in (*_FIRST_FILES, *others)]
    if taken := [str(path) for path in targets if os.path.lexists(path)]:
        raise InputError(f"{taken[0]}: exists already, so nothing was written; name a new folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for target in targets:
        with target.open("xb") as file:
            file.write((source / target.name).read_bytes())
    return targets
