from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import launch, misfit, model_job, write_job

import hpcseis
from hpcseis.estimation.mva.gathers.sharing import group_sizes
from hpcseis.parallel.dealing import Dealer, Overseer
from hpcseis.parallel.launch import library, world
from hpcseis.parallel.team import Team


@pytest.mark.long
def test_ranks_share_memory_shots_and_headers(line, tmp_path, monkeypatch):
    world()
    monkeypatch.setenv("MPIR_CVAR_NUM_CLIQUES", "2")  # MPICH then takes this host for two nodes
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    psdm = {"task": "psdm", "data": line, "velocity": 2000, "report": False}
    write_job(tmp_path / "psdm.yaml", psdm | {"output": "psdm"})
    write_job(tmp_path / "model.yaml", model_job("model"))
    script, nodes = Path(__file__).with_name("sharing_on_ranks.py"), 1 + ("MPICH" in library())
    done = launch(4, script, tmp_path, nodes)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "model/data.su").read_bytes() == line.read_bytes()
    alone = hpcseis.run(psdm | {"output": tmp_path / "alone"}, quiet=True)
    for name in ("image", "gathers"):
        assert misfit(hpcseis.open_result(tmp_path / "psdm")[name], alone[name]) < 1e-6


@given(st.permutations(range(12)), st.integers(1, 4))
def test_threads_give_their_values_in_the_order_of_the_items(items, threads):
    taken = []
    Dealer(Team(), threads).deal(items, lambda n: -n, lambda *pair: taken.append(pair), Overseer())
    assert taken == [(n, -n) for n in items]


def test_an_error_on_a_thread_is_raised():
    with pytest.raises(ZeroDivisionError):
        Dealer(Team(), 2).deal(range(5), lambda n: 1 / (n - 3), lambda *_: None, Overseer())


@given(st.integers(1, 5000), st.integers(2, 128))
def test_no_rank_of_an_analysis_exchanges_with_more_ranks_than_there_are_classes(ranks, classes):
    sizes = group_sizes(ranks, classes, gathers=2500)
    assert sum(sizes) == ranks and 1 <= min(sizes) <= max(sizes) <= classes
