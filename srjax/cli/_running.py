"""The options of every command that can run on chosen devices or on a cluster."""

from typing import Annotated

import typer

DeviceOption = Annotated[
    str | None,
    typer.Option(
        "--device",
        metavar="NAME",
        help="cpu, gpu, or some of them, as in gpu:0,2. By default every GPU, or else the CPU.",
    ),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(
        "--scheduler",
        metavar="ADDRESS",
        help="Run on the workers of this Dask scheduler, such as tcp://HOST:8786.",
    ),
]
