"""`askprice simulate`."""

from typing import Annotated

from typer import Option

from askprice.cli import console
from askprice.cli.options import AsJson, PolicyOptions, RayAddress, Seed, WorkerCount, parse_policy_options

_FEATURES_HELP = (
    "The market: halfnormal (the paper's Figure 8), uniform (its Table 1), scaled-uniform, exponential, "
    "bernoulli, sign-change, new-features, quarter, or longest-axis (an adversary)."
)


def simulate(
    *,
    policy: Annotated[str, Option(metavar="NAME", help="Such as ellipsoid, shallow, exp4 or belief.")],
    dim: Annotated[int, Option(metavar="D", help="The number of features.")],
    rounds: Annotated[int, Option(metavar="T", help="The number of items in a run.")],
    features: Annotated[str, Option(metavar="NAME", help=_FEATURES_HELP)] = "halfnormal",
    noise: Annotated[
        float, Option(metavar="SIGMA", help="The standard deviation of a normal noise on each value.")
    ] = 0.0,
    runs: Annotated[int, Option(metavar="N", help="Independent runs, each with new weights.")] = 10,
    seed: Seed = 0,
    option: PolicyOptions = None,
    unknown_horizon: Annotated[
        bool, Option("--unknown-horizon", help="Don't tell the policy how many rounds there will be.")
    ] = False,
    workers: WorkerCount = None,
    ray: RayAddress = None,
    as_json: AsJson = False,
) -> None:
    """Measure a policy's regret in a synthetic market.

    Regret is what a seller who knew the weights would have earned, less what the policy earned. With noise,
    both are taken in expectation. An item of negative value adds no regret.
    """
    from askprice.lab.simulation import scenarios

    with console.progress("simulating") as advance:
        result = scenarios.simulate(
            policy,
            features,
            dim=dim,
            rounds=rounds,
            noise=noise,
            runs=runs,
            seed=seed,
            policy_options=parse_policy_options(option),
            tell_horizon=not unknown_horizon,
            workers=workers,
            ray=ray,
            progress=advance,
        )
    if as_json:
        setting = {"policy": policy, "features": features, "dim": dim, "rounds": rounds, "noise": noise}
        figures = {
            name: getattr(result, name) for name in ("regret", "regret_sd", "explores", "best_revenue")
        }
        console.print_json(setting | {"runs": runs, "seed": seed} | figures)
        return
    noisy = f"noise {noise:g}" if noise else "no noise"
    over = f"mean of {runs:,} runs" if runs > 1 else "one run"
    print(f"{policy} on {features} features: d = {dim}, T = {rounds:,}, {noisy}; {over}.\n")
    sd = f"sd {result.regret_sd:,.2f} between runs" if runs > 1 else ""
    console.print_table(
        [
            ("regret", f"{result.regret:,.2f}", sd),
            ("best revenue", f"{result.best_revenue:,.2f}", "for a seller who knows the weights"),
            ("exploring rounds", f"{result.explores:,.2f}", f"{result.explores / rounds:.1%} of all rounds"),
        ],
        align="lrl",
    )
