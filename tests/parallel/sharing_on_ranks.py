"""Launched by test_sharing.py on four ranks that pass for two nodes. Any failed check ends it."""

import gc
import sys
import time
from pathlib import Path

import numpy as np

from hpcseis.io.lines import header_index
from hpcseis.parallel import accumulation, node_memory
from hpcseis.parallel.accumulation import Piece, Sums, accumulate
from hpcseis.parallel.context import Checkpoints, Context
from hpcseis.parallel.failure import fail_together
from hpcseis.parallel.launch import world
from hpcseis.parallel.team import Team
from hpcseis.runner import shot_writing
from hpcseis.runner.context import RunOptions
from hpcseis.tasks.jobs import run_job

folder, team = Path(sys.argv[1]), Team(world(), 1)


def copies(array):
    """The number of different memories that hold an array."""
    for rank in range(team.size):
        if rank == team.rank:
            array.flat[0] = rank
        team.all_gather(None)
    return len(set(team.all_gather(float(array.flat[0]))))


def arrays_lie_once_on_each_node():
    values = np.random.default_rng(0).normal(size=(8, 50_000))
    with node_memory.filled_together(team, values.shape, float) as whole:
        whole[team.own_rows(8)] = values[team.own_rows(8)]
    plan = node_memory.shared_from_root(team, {"values": values, "n": 8} if team.is_root else None)
    assert plan["n"] == 8 and (whole == values).all() and (plan["values"] == values).all()
    team.all_gather(None)
    assert copies(whole) == copies(plan["values"]) == int(sys.argv[2])
    kept = whole[3] if team.rank % 2 else None  # a view on one rank of a node keeps its window
    del whole, plan
    gc.collect()
    for _ in range(5):
        with node_memory.filled_together(team, (10,), float):
            pass
    assert len(node_memory._windows) <= 3 and (kept is None or (kept == values[3]).all())


def without_room_each_rank_has_a_copy():
    usual, node_memory._has_room = node_memory._has_room, lambda size: False
    with node_memory.filled_together(team, (team.size,), float) as whole:
        whole[team.rank] = team.rank + 1
    assert whole.tolist() == [1, 2, 3, 4] and copies(whole) == 4
    node_memory._has_room = usual


def a_stuck_rank_holds_up_neither_shots_nor_checkpoints():
    accumulation._SHORTEST_ROUND, accumulation._WORK_PER_PAUSE, mine = 0.01, 0, []

    class Watching(Checkpoints):
        def save(self, name, state):
            assert (state["totals"]["each"] == state["done"]).all()
            if state["done"].sum() >= 20:
                (folder / "saved").touch()

    def work(batch):
        while team.rank == 1 and not (folder / "saved").exists():
            time.sleep(0.01)
        time.sleep(0.02)
        mine.append(batch[0])
        return Piece(batch, {"each": (batch, np.ones(1))}, {batch[0] % 3: np.ones(2)})

    empty = Sums(np.zeros(80, bool), {"each": np.zeros(80)})
    sums = accumulate(Context(team, Watching()), "", empty, work, threads=1)
    if team.is_root:
        assert (sums.totals["each"] == 1).all()
        assert [sums.numbered[n][0] for n in range(3)] == [27, 27, 26]
    assert team.rank != 1 or len(mine) < 20


def shots_go_through_a_root_that_alone_sees_the_folder():
    shot_writing._is_seen_by_all = lambda *_: False
    run_job(folder / "model.yaml", (), 1, RunOptions(quiet=True))


def every_rank_reads_a_part_of_the_headers():
    header_index._LEAST_BYTES, header_index._PART_BYTES, node_memory._SMALL_TOTAL = 0, 50_000, 0
    read, usual = [], header_index.scan_traces
    header_index.scan_traces = lambda *given: read.append(len(given[2])) or usual(*given)
    for field in (run_job(folder / "psdm.yaml", (), 1, RunOptions(quiet=True)) or {}).values():
        assert node_memory.unshared(field.values) is field.values
    counts = team.all_gather(sum(read))
    assert sum(counts) == 656 and min(counts) > 120, counts


with fail_together(team.communicator):
    arrays_lie_once_on_each_node()
    without_room_each_rank_has_a_copy()
    a_stuck_rank_holds_up_neither_shots_nor_checkpoints()
    shots_go_through_a_root_that_alone_sees_the_folder()
    every_rank_reads_a_part_of_the_headers()
