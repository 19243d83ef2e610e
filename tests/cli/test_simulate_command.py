import json

import pytest

from askprice.lab import simulate
from askprice.lab.paper.experiments import EXPERIMENTS
from askprice.lab.simulation.markets import MARKETS

SMALL = ["--dim", 2, "--rounds", 400, "--runs", 3, "--workers", 1]


def test_every_flag_reaches_the_simulation(cli):
    flags = [
        "--features",
        "uniform",
        "--noise",
        0.01,
        "--seed",
        4,
        "--option",
        "buffer=0.02",
        "--unknown-horizon",
    ]
    printed = json.loads(cli("simulate", "--policy", "shallow", *SMALL, *flags, "--json").out)
    more = {"policy_options": {"buffer": 0.02}, "tell_horizon": False, "workers": 1}
    result = simulate("shallow", "uniform", dim=2, rounds=400, runs=3, noise=0.01, seed=4, **more)
    for name in ("regret", "regret_sd", "explores", "best_revenue"):
        assert printed[name] == getattr(result, name)


def test_the_summary_shows_the_regret(cli):
    regret = simulate("ellipsoid", dim=2, rounds=400, runs=3, workers=1).regret
    assert ["regret", f"{regret:.2f}"] in [
        line.split()[:2] for line in cli("simulate", "--policy", "ellipsoid", *SMALL).out.splitlines()
    ]


def test_a_policys_warning_is_shown_once(cli):
    finished = cli("simulate", "--policy", "shallow", *SMALL, "--features", "uniform", "--noise", 0.1)
    assert (finished.code, finished.err.count("swallows the range")) == (0, 1)


@pytest.mark.parametrize(
    "flags",
    [["--features", "nope"], ["--noise", "nan"], ["--policy", "bisection"], ["--option", "bufer=1"]],
)
def test_bad_input_is_one_line(cli, flags):
    finished = cli("simulate", "--policy", "ellipsoid", *SMALL, *flags)
    assert (finished.code, finished.out, finished.err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize(("command", "names"), [("simulate", MARKETS), ("experiments", EXPERIMENTS)])
def test_the_help_lists_every_name(cli, command, names):
    text = "".join(cli(command, "--help").out.split())
    assert [name for name in names if name not in text] == []
