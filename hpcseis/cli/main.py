"""The hpcseis command. Each subcommand imports what it needs, so that the light ones start fast."""

import argparse
import contextlib
import gc
import io
import os
import re
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from hpcseis.core.errors import InputError, explain
from hpcseis.core.version import VERSION
from hpcseis.parallel.launch import are_separate_jobs, launched_as
from hpcseis.parallel.signals import noting_signals

_REPLACES_A_PICTURE = "replace a picture that hpcseis did not draw"


def _run(arguments: argparse.Namespace) -> None:
    with noting_signals():  # already while the packages load
        from hpcseis.runner.context import RunOptions
        from hpcseis.tasks.jobs import run_job

        options = RunOptions(arguments.resume, arguments.overwrite, update=arguments.update)
        run_job(arguments.job, arguments.set, arguments.threads, options)


def _auto(arguments: argparse.Namespace) -> None:
    with noting_signals():
        from hpcseis.runner.context import RunOptions
        from hpcseis.tasks.jobs import run_job

        job = {"task": "auto", "data": {"file": arguments.files}, "output": arguments.output}
        options = RunOptions(arguments.resume, arguments.overwrite, update=arguments.update)
        run_job(job, arguments.set, arguments.threads, options, completes_data=True)


def _check(arguments: argparse.Namespace) -> None:
    from hpcseis.cli.plot import drawing_to, save_picture
    from hpcseis.runner.forecast import Nodes
    from hpcseis.tasks.jobs import check_job

    if arguments.node is None and arguments.nodes is not None:
        raise InputError("--nodes counts the nodes that --node describes: add --node CORES,MEMORY")
    nodes = arguments.node and Nodes(arguments.node[0], arguments.node[1], arguments.nodes or 1)
    draw = None
    with contextlib.ExitStack() as protection:
        if arguments.geometry is not None:
            protection.enter_context(drawing_to(arguments.geometry, arguments.overwrite))
            draw = partial(save_picture, target=arguments.geometry)
        check_job(
            arguments.job, arguments.set, arguments.threads, draw, nodes, not arguments.no_trial
        )


def _init(arguments: argparse.Namespace) -> None:
    from hpcseis.cli.job_files import init

    init(arguments)


def _schema(arguments: argparse.Namespace) -> None:
    from hpcseis.cli.job_files import schema

    schema(arguments)


def _info(arguments: argparse.Namespace) -> None:
    from hpcseis.cli.info import info

    info(arguments)


def _convert(arguments: argparse.Namespace) -> None:
    from hpcseis.cli.files import convert

    convert(arguments)


def _plot(arguments: argparse.Namespace) -> None:
    from hpcseis.cli.plot import plot

    plot(arguments)


def _axis(text: str) -> tuple[float, ...]:
    try:
        count, step, *origin = text.split(",")
        if len(origin) < 2:
            return int(count), float(step), *map(float, origin)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"give N,STEP or N,STEP,ORIGIN, not '{text}'")


def _node(text: str) -> tuple[int, float]:
    """Parse CORES,MEMORY as cores and bytes. As in SLURM, a bare G is 1024 M."""
    stated = re.fullmatch(r"(\d+) *[, x] *(\d+\.?\d*) *([mgt])(i?b)?", text.strip().lower())
    if not (stated and int(stated[1]) and float(stated[2])):
        raise argparse.ArgumentTypeError(f"give CORES,MEMORY, as in 128,256GB, not '{text}'")
    unit = (1000 if stated[4] == "b" else 1024) ** (2 + "mgt".index(stated[3]))
    return int(stated[1]), float(stated[2]) * unit


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"give a whole number of at least 1, not '{text}'")
    return int(text)


def _place(text: str) -> list[float]:
    with contextlib.suppress(ValueError):
        if len(place := [float(word) for word in text.split(",")]) in (2, 3):
            return place
    raise argparse.ArgumentTypeError(f"give two or three numbers, as in 900,1200,0.8, not '{text}'")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hpcseis", description="Seismic imaging in 2-D and 3-D.")
    parser.add_argument("--version", action="version", version=f"hpcseis {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    settings = argparse.ArgumentParser(add_help=False)
    settings.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE",
        help="replace a setting, as in mva.iterations=20; may be repeated",
    )  # fmt: skip
    settings.add_argument(
        "--threads", type=_count, metavar="N", help="per rank (default: the cores that ranks leave)"
    )
    job = argparse.ArgumentParser(add_help=False, parents=[settings])
    job.add_argument("job", type=Path, metavar="JOB.yaml")
    running = argparse.ArgumentParser(add_help=False)
    running.add_argument("--overwrite", action="store_true", help="replace existing results")
    running.add_argument(
        "--resume", action="store_true", help="go on from the checkpoint, if there is one"
    )
    running.add_argument(
        "--update",
        action="store_true",
        help="run again only the steps whose settings or inputs have changed",
    )

    auto = commands.add_parser(
        "auto", parents=[settings, running], help="image raw shots, with no job file"
    )
    auto.add_argument(
        "files", nargs="+", metavar="FILE", help="SU, SEG-Y, SEG-2 or SEG-D, or a folder of them"
    )
    auto.add_argument(
        "-o", "--output", default="out/auto", metavar="FOLDER", help="default: out/auto"
    )
    auto.set_defaults(command=_auto)

    run = commands.add_parser(
        "run", parents=[job, running], help="run a job, alone or under mpirun or srun"
    )
    run.set_defaults(command=_run)

    check = commands.add_parser("check", parents=[job], help="validate a job and estimate its cost")
    check.add_argument(
        "--geometry", type=Path, metavar="FILE.png",
        help="draw the stations, the fold, and the first arrivals against offset",
    )  # fmt: skip
    check.add_argument("--overwrite", action="store_true", help=_REPLACES_A_PICTURE)
    trial = check.add_mutually_exclusive_group()
    trial.add_argument(
        "--node", type=_node, metavar="CORES,MEMORY",
        help="suggest ranks, threads, memory and time for such a node, as in 128,256GB",
    )  # fmt: skip
    trial.add_argument("--no-trial", action="store_true", help="leave out the timed trial")
    check.add_argument("--nodes", type=_count, metavar="N", help="so many such nodes (default: 1)")
    check.set_defaults(command=_check)

    init = commands.add_parser("init", help="print a commented job file")
    init.add_argument("task", metavar="TASK", help="for instance mva, pstm or model")
    init.add_argument("--data", nargs="+", metavar="FILE", help="fill in what these shots tell")
    init.set_defaults(command=_init)

    schema = commands.add_parser("schema", help="print the JSON Schema of job files, for editors")
    schema.set_defaults(command=_schema)

    info = commands.add_parser("info", help="describe shots, a grid or a result")
    info.add_argument("file", type=Path, metavar="FILE")
    info.add_argument("--json", action="store_true", help="for scripts")
    info.set_defaults(command=_info)

    grid = argparse.ArgumentParser(add_help=False)
    grid.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="SU, SEG-Y, SEG-2, SEG-D, RSF, raw, .npy, text or a result",
    )
    grid.add_argument("--name", help="the dataset in a result (default: its main one)")
    for name, meaning in (
        ("x", "slow axis"),
        ("y", "middle axis, if it is a cube"),
        ("z", "fast axis in depth"),
        ("t", "fast axis in time"),
    ):
        grid.add_argument(
            f"--{name}", type=_axis, metavar="N,STEP[,ORIGIN]", help=f"a raw file's {meaning}"
        )
    grid.add_argument(
        "--domain", type=str.lower, choices=("time", "depth"), help="of a file that does not say"
    )
    grid.add_argument(
        "--byte-order", type=str.lower, choices=("little", "big"), help="default: detected"
    )

    convert = commands.add_parser("convert", parents=[grid], help="write a file in another format")
    convert.add_argument("out", type=Path, metavar="OUT", help=".su, .sgy, .rsf, .npy, .h5 or .bin")
    convert.add_argument(
        "--dt",
        type=float,
        metavar="SECONDS",
        help="replaces the traces' interval; text or .npy is then read as a shot",
    )
    convert.add_argument("--overwrite", action="store_true", help="replace OUT")
    convert.set_defaults(command=_convert)

    plot = commands.add_parser("plot", parents=[grid], help="draw a file")
    plot.add_argument(
        "-o",
        "--output",
        type=Path,
        help=".png, .pdf, .svg, or .html to explore (default: FILE.png)",
    )
    plot.add_argument("--no-gain", action="store_true", help="show shots without gain control")
    plot.add_argument(
        "--at", type=_place, default=(), metavar="X,Y[,T or Z]",
        help="where to cut a cube (default: its middle, and its strongest level)",
    )  # fmt: skip
    plot.add_argument("--overwrite", action="store_true", help=_REPLACES_A_PICTURE)
    plot.set_defaults(command=_plot)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return the exit status. An error becomes one message."""
    # Before numpy loads: on a full node, a BLAS thread per core in every rank exhausts the limits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Open MPI's UCX component prints errors over the shared windows that it is not even asked for.
    os.environ.setdefault("OMPI_MCA_osc", "^ucx")
    prints_errors = launched_as()[0] == 0 or are_separate_jobs()
    with contextlib.nullcontext() if prints_errors else contextlib.redirect_stderr(io.StringIO()):
        arguments = _parser().parse_args(argv)
    try:
        arguments.command(arguments)
    except (Exception, KeyboardInterrupt) as error:
        message, status = explain(error)
        if prints_errors:  # an error that gets this far was met by every rank
            print(message, file=sys.stderr)
        return status
    return 0


def program() -> int:
    """The entry point of the executable: `main`, followed by a quick exit."""
    status = main()
    # Searching all that numba and SciPy hold for garbage would delay the exit by half a second.
    gc.freeze()
    return status
