"""The same results from a real cluster of two nodes, with a worker killed midway."""

import json
import os
import subprocess
import sys

import loopback_cluster
import numpy as np
import polars as pl
import pytest

from askprice.lab import run_experiments, simulate

pytestmark = pytest.mark.slow

ENVIRONMENT = os.environ | loopback_cluster.ENVIRONMENT

# A user's script. The first worker to get halfway through a run kills itself, and every run notes its node.
STUDY = """
import contextlib, os, pathlib, signal, sys, types
import numpy as np
import pytest
import ray
from askprice import AskpriceError
from askprice.cli import main
from askprice.lab import run_experiments, simulate
from askprice.policies import EllipsoidPricing

address, folder, flags = sys.argv[1], pathlib.Path(sys.argv[2]), sys.argv[3:]

class Fatal:
    def __init__(self, dim, horizon):
        self.inner, self.answers = EllipsoidPricing(dim, 1.0, horizon), 0
        self.offer = self.inner.offer
        (folder / f"node-{ray.get_runtime_context().get_node_id()}").touch()

    def update(self, x, price, sold):
        self.inner.update(x, price, sold)
        self.answers += 1
        if self.answers == 1000:
            with contextlib.suppress(FileExistsError):
                (folder / "killed").touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)

np.save(folder / "curves.npy", simulate(Fatal, dim=3, rounds=2000, runs=8, ray=address).regret_curves)

# From here on, askprice is to use the script's own connection and leave it open.
ray.init(address, log_to_driver=False)
run_experiments("figure9", quick=True, out=folder, ray=address)
assert ray.is_initialized()

with pytest.raises(ZeroDivisionError):
    simulate(lambda: 1 / 0, dim=1, rounds=1, runs=1, ray=address)
sys.modules["only_here"] = module = types.ModuleType("only_here")
module.Local = type("Local", (), {"__module__": "only_here"})
with pytest.raises(AskpriceError, match="No module named 'only_here'"):
    simulate(module.Local, dim=1, rounds=1, runs=1, ray=address)

main(["compare", "-", *flags, "--ray", address])
"""


@pytest.fixture
def address():
    pytest.importorskip("ray")
    command, pipe = [sys.executable, loopback_cluster.__file__], subprocess.PIPE
    with subprocess.Popen(command, env=ENVIRONMENT, stdin=pipe, stdout=pipe, text=True) as cluster:
        found = cluster.stdout.readline().strip()
        assert found.startswith("127.0.0.1:")
        yield found


def test_a_cluster_that_loses_a_worker_gives_the_results_of_one_process(address, cli, tmp_path):
    rng = np.random.default_rng(0)
    size = rng.uniform(1, 5, 400)
    price = 10 * size * rng.lognormal(0, 0.1, 400)
    table = pl.DataFrame({"size": size, "shop": rng.choice(["a", "b"], 400), "price": price})
    flags = [
        "--value",
        "price",
        "--price-range",
        "5",
        "100",
        "--policy",
        f"belief,ellipsoid,{tmp_path}/mine.py:Fixed",
    ]
    flags += ["--by", "shop", "--shuffles", "2", "--json"]
    (tmp_path / "study.py").write_text(STUDY)
    (tmp_path / "mine.py").write_text(
        "class Fixed: offer, update = lambda _, x: 20, lambda _, x, price, sold: 0"
    )

    # The table comes on standard input, so there is no file that a worker could open.
    command = [sys.executable, tmp_path / "study.py", address, tmp_path, *flags]
    study = subprocess.run(
        command, env=ENVIRONMENT, input=table.write_csv(), capture_output=True, text=True, timeout=600
    )
    assert study.returncode == 0, study.stderr
    assert (tmp_path / "killed").exists()
    assert len(list(tmp_path.glob("node-*"))) == 2

    here = simulate("ellipsoid", dim=3, rounds=2000, runs=8, workers=1)
    np.testing.assert_array_equal(np.load(tmp_path / "curves.npy"), here.regret_curves)
    run_experiments("figure9", quick=True, out=tmp_path / "here", workers=1)
    assert (tmp_path / "figure9.csv").read_text() == (tmp_path / "here" / "figure9.csv").read_text()
    table.write_csv(tmp_path / "items.csv")
    assert json.loads(study.stdout) == json.loads(
        cli("compare", tmp_path / "items.csv", *flags, "--workers", 1).out
    )
