"""Connecting the ranks that a launcher started, and detecting when MPI has failed to."""

import atexit
import os
import re
import sys
import time
import warnings
from typing import Any

from hpcseis.core.errors import InputError

# Innermost first: an mpiexec inside a SLURM step has the last word.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_LOCAL_COUNTS = ("OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "SLURM_STEP_TASKS_PER_NODE")
_TIME_TO_REPORT = 2.0  # seconds; a launcher may end rank 0 as soon as another has failed


def launched_as() -> tuple[int, int]:
    """The rank of this process and the number of ranks, from the launcher's environment."""
    for names in _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        if size.isdecimal():
            return int(rank) if rank.isdecimal() else 0, int(size)
    return int(os.environ.get("PMIX_RANK") or 0), 1


def are_separate_jobs() -> bool:
    """Whether the user has said that each process of the launcher runs a job of its own."""
    return os.environ.get("HPCSEIS_SEPARATE_JOBS", "").lower() not in ("", "0", "false", "no")


def separate_jobs_here() -> int:
    """How many separate jobs the launcher has put on this node, where they share the memory."""
    for name in _LOCAL_COUNTS if are_separate_jobs() else ():
        # SLURM lists the counts of all nodes, as in "4(x2),3".
        if counts := re.findall(r"(?:^|,)(\d+)", os.environ.get(name, "")):
            return max(1, *map(int, counts))
    return 1


def is_under_open_mpi() -> bool:
    """Whether Open MPI's mpirun has started this process."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def world() -> Any:
    """MPI's world communicator, or None where this process is alone."""
    if are_separate_jobs():
        return None
    rank, size = launched_as()
    try:
        with warnings.catch_warnings():  # every rank would repeat what is said below
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI

        if not MPI.Is_initialized():  # another package, such as Devito, has deferred it
            MPI.Init_thread()
            atexit.register(lambda: None if MPI.Is_finalized() else MPI.Finalize())
        if MPI.COMM_WORLD.size > 1:
            return MPI.COMM_WORLD
        problem = (
            f"{library()} sees each of them alone, so they would all run the whole job. Launch "
            "with that library's own mpiexec, or with srun --mpi=pmi2 (MPICH) or --mpi=pmix (Open "
            "MPI)"
        )
    except (ImportError, RuntimeError):
        problem = (
            "no MPI library can be loaded: load your site's MPI module, or `pip install mpich`"
        )
    if size == 1:
        return None
    time.sleep(_TIME_TO_REPORT if rank else 0)
    raise InputError(f"{size} ranks were launched, but {problem}")


def library() -> str:
    """The name and version of the MPI library in use."""
    if (mpi := sys.modules.get("mpi4py.MPI")) is None:
        return "no MPI library"
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"
