import os
import runpy
import socket
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

from askprice import AskpriceError, AskpriceWarning
from askprice.lab import simulate
from askprice.lab.parallel import Workers

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("count", [1, 2])
def test_results_come_in_order_and_each_warning_once(count):
    def square(number):
        warnings.warn(f"parity {number % 2}", AskpriceWarning, stacklevel=1)
        return number**2, os.getpid()

    steps = []
    with Workers(count) as workers, pytest.warns(AskpriceWarning) as heard:
        results = workers.map(square, [(number,) for number in range(6)], lambda *step: steps.append(step))
    squares, processes = zip(*results, strict=True)
    assert squares == (0, 1, 4, 9, 16, 25)
    assert (os.getpid() in processes) == (count == 1)
    assert sorted(str(warning.message) for warning in heard) == ["parity 0", "parity 1"]
    assert steps == [(done, 6) for done in range(7)]


def test_a_small_job_starts_no_workers():
    assert Workers(serial_seconds=600).map(os.getpid, [()] * 4) == [os.getpid()] * 4


@pytest.mark.parametrize("policy", ["ellipsoid", "exp4"])
def test_any_number_of_workers_gives_the_same_numbers(policy):
    one, two = (simulate(policy, "uniform", dim=2, rounds=300, runs=9, workers=count) for count in (1, 2))
    np.testing.assert_array_equal(one.regret_curves, two.regret_curves)


def test_a_workers_error_reaches_the_caller_as_it_was():
    def refuse():
        raise AskpriceError("no good", "price")

    with pytest.raises(AskpriceError, match=r"^no good$") as caught:
        Workers(2).map(refuse, [()] * 3)
    assert caught.value.field == "price"


def test_what_cannot_travel_and_a_dead_worker_are_explained():
    with pytest.raises(AskpriceError, match="use workers=1"):
        Workers(2).map(repr, [(threading.Lock(),)] * 2)
    with pytest.raises(AskpriceError, match="worker process died"):
        Workers(2).map(os._exit, [(1,)] * 2)


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_define_its_policy(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "study.py"
    script.write_text((EXAMPLES / "own_policy.py").read_text().replace("runs=4", "runs=4, workers=2"))
    finished = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    runpy.run_path(str(EXAMPLES / "own_policy.py"), run_name="__main__")
    assert (finished.returncode, finished.stdout) == (0, capsys.readouterr().out)


@pytest.mark.parametrize("example", ["own_policy.py", "own_market.py"])
def test_the_examples_learn(example, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / example), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 2
    for line in lines:
        *_, regret, _, best = line.split()
        assert 0 < float(regret) < 0.15 * float(best)


def test_a_wrong_ray_address_is_refused_at_once():
    pytest.importorskip("ray")
    with pytest.raises(AskpriceError, match="HOST:PORT"):
        Workers(ray="no port")
    with pytest.raises(AskpriceError, match="workers or ray"):
        Workers(2, ray="no port")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(AskpriceError, match="no Ray cluster answers"):
            Workers(ray=f"127.0.0.1:{deaf.getsockname()[1]}")


def test_the_ray_extra_brings_the_client_that_ray_addresses_need():
    pytest.importorskip("ray")
    from ray.util.client.worker import Worker

    assert callable(Worker)


def test_without_ray_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(AskpriceError, match=r"pip install '\.\[ray\]'"):
        Workers(ray="no port")
