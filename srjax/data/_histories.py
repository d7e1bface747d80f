"""`read_histories`: the records of finished projects and versions, to learn a prior from."""

import os
from pathlib import Path
from typing import Any

from srjax._core import InputError
from srjax.data._faults import FaultData
from srjax.data._layouts.releases import read_releases
from srjax.data._read import checked_options, data_files, read, read_projects

_RELEASES = "_releases"


def read_histories(source: Any, **options: Any) -> dict[str, FaultData]:
    """Read the records that `srjax.learn` takes. One that cannot be read is an error.

    In a folder, an export `NAME.csv` with `NAME_releases.csv` beside it is read as its last version
    that has shipped, which holds the earlier ones.

    Args:
        source: A folder with a file per project, or a table with a project column.
        **options: Those of `read`.

    Returns:
        Each project's data by its name.
    """
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source))):
        projects = read_projects(source, **options)
        for each in projects.values():
            if isinstance(each, InputError):
                raise each
        return {name: each for name, each in projects.items() if isinstance(each, FaultData)}
    files = data_files(Path(source).expanduser())
    stems = {path.stem for path in files.values()}
    releases = {
        stem: path
        for path in files.values()
        if (stem := path.stem.removesuffix(_RELEASES)) != path.stem and stem in stems
    }
    return {
        name: _last_version(path, releases[path.stem], options)
        if path.stem in releases
        else read(path, **options)
        for name, path in files.items()
        if path not in releases.values()
    }


def _last_version(export: Path, releases: Path, options: dict[str, Any]) -> FaultData:
    checked = checked_options(options)
    listed = read_releases(releases, checked.date_order, checked.timezone).values()
    dated = sorted(
        (each for each in listed if each.day is not None), key=lambda each: each.day or 0
    )
    cause = InputError("no version in it was released before its bugs end.", source=releases)
    # A table of releases often goes on past the export, or lists versions that no bug names.
    for release in reversed(dated):
        try:
            data = read(export, **options | {"affects": release.name, "releases": releases})
        except InputError as error:
            cause = error
            continue
        if data.released is not None and data.released < data.end:
            return data
    raise cause
