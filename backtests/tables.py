"""Prints the tables of docs/results.md from the studies' workspaces: python backtests/tables.py FOLDER"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from rollcast import Results, pinball

TRACKS = {"load": 4, "price": 4, "wind": 5, "solar": 5}  # with the decimals that the leaderboard needs
FEV_TASKS = ["epf_de", "proenfo_gfc14"]
ZONES = [
    "SYSTEM",
    "CT",
    "NH",
    "ME",
    "RI",
    "VT",
    "SEMASS",
    "WCMASS",
    "NEMASSBOST",
]  # in the order of the slides


def show(title: str, table: pd.DataFrame) -> None:
    rows = [["", *table.columns], ["---"] * (1 + table.shape[1]), *table.fillna("").reset_index().to_numpy()]
    print(f"\n{title}\n")
    print("\n".join(f"| {' | '.join(map(str, row))} |" for row in rows))


def gefcom2014(results: Results, decimals: int) -> tuple[pd.Series, pd.Series]:
    """Mean pinball with equal task weights, and the competition's rating with weights 1 to 12."""
    ours = results.pooled("origin").pivot(index="origin", columns="method", values="pinball")[results.methods]
    teams = pd.DataFrame(results.details.published["pinball"], ours.index, dtype=float)
    benchmark = teams.filter(like="Benchmark").squeeze()
    best, auto = teams.dropna(axis=1).mean().min(), ours["auto"]
    facts = {
        "`auto`": f"{auto.mean():.{decimals}f}",
        "Best team that entered all 12 tasks": f"{best:.{decimals}f}",
        "Margin": f"{1 - auto.mean() / best:.1%}",
        "Rating of `auto`": f"{np.average(1 - auto / benchmark, weights=np.arange(1, 13)):.2%}",
        "Processor minutes of `auto`": f"{results.details.methods['auto'].seconds / 60:.1f}",
    }
    means = ours.mean().drop("auto").rename("`{}`".format)
    means["`rbf`, tasks 6-15"] = ours["rbf"].iloc[2:].mean()
    return pd.Series(facts), means.map(f"{{:.{decimals}f}}".format)


def gefcom2017(results: Results, data: Path) -> pd.DataFrame:
    """Mean pinball in each round, which is one month of an origin's window, against the demand as first settled."""
    settled = pd.read_csv(data / "gefcom2017/load.csv.gz", parse_dates=["timestamp"])
    rows = results.forecasts.merge(settled, left_on=["series", "time"], right_on=["zone", "timestamp"])
    rows, levels = rows.dropna(subset="demand_first"), np.arange(1, 10) / 10
    outcomes, quantiles = rows["demand_first"], rows[[f"q{level:g}" for level in levels]].to_numpy()
    rows = rows.assign(
        loss=pinball(outcomes.to_numpy(), quantiles, levels),
        round=rows.groupby(["origin", rows["time"].dt.month]).ngroup() + 1,
        covered=outcomes.between(rows["q0.1"], rows["q0.9"]),
    )
    rounds = rows.pivot_table("loss", "method", "round")
    table = rounds.assign(Mean=rounds.mean(axis=1)).sort_values("Mean").map("{:.2f}".format)
    table["coverage_80"] = rows.groupby("method")["covered"].mean().map("{:.1%}".format)
    return table.rename("`{}`".format).rename(columns=str)


def leaderboard(results: Results, formats: dict[str, str]) -> pd.DataFrame:
    summary = results.summary.set_index("method").rename("`{}`".format)
    return pd.DataFrame(
        {name: summary[name].map(form.format, na_action="ignore") for name, form in formats.items()}
    )


def by_series(results: Results, metric: str, methods: str) -> pd.DataFrame:
    """The methods that match a pattern, beside the best member of each series, and their mean gain over it."""
    scores = (
        results.pooled("series")
        .pivot(index="method", columns="series", values=metric)
        .loc[results.methods, ZONES]
    )
    best = scores.filter(regex="^member-", axis=0).min()
    table = pd.concat(
        [best.to_frame("Best member").T, scores.filter(regex=methods, axis=0).rename("`{}`".format)]
    )
    gains = {"Gain": (1 - table / best).mean(axis=1).map("{:.1%}".format), "Wins": (table < best).sum(axis=1)}
    return table.map("{:.2f}".format).assign(**gains)


def by_lead(results: Results) -> pd.DataFrame:
    leads = results.breakdowns.query("by == 'lead'")
    bands = (leads["key"] // 6 * 6).astype(int)
    sums = leads.assign(crps=leads["crps"] * leads["n"]).groupby(["method", bands])[["crps", "n"]].sum()
    table = (sums["crps"] / sums["n"]).unstack().map("{:.4f}".format)
    return table.rename(index="`{}`".format, columns=lambda start: f"{start}-{start + 5} h")


def by_year(results: Results) -> pd.DataFrame:
    """The pinball loss in each year of delivery, of day-ahead forecasts."""
    days = results.pooled("origin").query("not method.str.match('lear-|point')")
    years = (days["origin"] + pd.Timedelta(days=1)).dt.year
    table = days.groupby(["method", years])["pinball"].mean().unstack()
    return table.sort_values(table.columns[-1]).map("{:.3f}".format).rename("`{}`".format)


def fev_bench(results: Results, task: str) -> pd.Series:
    """The scaled quantile loss of `auto`, beside the published ones."""
    published = pd.read_csv(Path(os.environ["ROLLCAST_DATA"], "fev/published.csv")).query(
        "task_name == @task"
    )
    published = published.set_index("model_name")
    unseen = published["SQL"][~published["trained_on_this_dataset"]]
    ours = 2 * results.summary.set_index("method")["scaled_pinball"]["auto"]
    others = published["SQL"][["Chronos-2", "TabPFN-TS-3", "TiRex-2", "LightGBM", "Seasonal Naive"]]
    facts = {
        "`auto`": f"{ours:.4f}",
        "Best model that was not trained on the data": f"{unseen.min():.4f} ({unseen.idxmin()})",
        "Margin": f"{1 - ours / unseen.min():.1%}",
    }
    return pd.concat([pd.Series(facts), others.map("{:.4f}".format)])


def earnings(results: Results, decimals: int) -> pd.DataFrame:
    """Each method's money, beside its errors."""
    rows, money = results.earnings.set_index("method").rename("`{}`".format), f"{{:,.{decimals}f}}".format
    interval = rows["gain_low"].map("{:,.0f}".format) + " to " + rows["gain_high"].map("{:,.0f}".format)
    gains = rows["gain"].map("{:,.0f}".format) + " (" + interval + ")"
    table = pd.DataFrame(
        {
            "Earns": rows["total"].map(money),
            "Share": rows["share"].map("{:.1%}".format),
            "Gain over `naive` (95% interval)": gains.where(rows["gain"] != 0),
        }
    ).join(leaderboard(results, {"pinball": "{:.3f}", "mae": "{:.3f}"}))
    table.loc["Perfect foresight", "Earns"] = money(rows["perfect"].iloc[0])
    return table


def main(folder: Path) -> None:
    def study(name: str) -> Results:
        return Results(folder / f"{name}.duckdb")

    tracks = {track: gefcom2014(study(f"gefcom2014-{track}"), decimals) for track, decimals in TRACKS.items()}
    for part, title in enumerate(("GEFCom2014: auto", "GEFCom2014: the others")):
        show(title, pd.concat({track: pair[part] for track, pair in tracks.items()}, axis=1))
    show("GEFCom2017", gefcom2017(study("gefcom2017"), Path(os.environ["ROLLCAST_DATA"])))
    prices = {"pinball": "{:.3f}", "mae": "{:.4f}", "coverage_90": "{:.1%}"}
    show("German benchmark", leaderboard(study("epf-germany"), prices))
    fev = {f"`{task}`": fev_bench(study(f"fev-{task.replace('_', '-')}"), task) for task in FEV_TASKS}
    show("fev-bench", pd.DataFrame(fev))
    show("German prices in 2024", leaderboard(study("germany-day-ahead"), prices))
    show("ISO New England: pinball", by_series(study("isone-combination"), "pinball", "^(?!member|mixture)"))
    show("ISO New England: CRPS", by_series(study("isone-combination"), "crps", "^mixture"))
    loads = {"pinball": "{:.1f}", "mae": "{:.1f}", "coverage_90": "{:.1%}", "seconds": "{:.0f}"}
    show("ISO New England: other libraries", leaderboard(study("isone-libraries"), loads))
    wind = study("gefcom2012-wind")
    show(
        "GEFCom2012", leaderboard(wind, {"crps": "{:.4f}", "calibration_error": "{:.2%}"}).join(by_lead(wind))
    )
    show("German daily price", leaderboard(study("german-daily-price"), {"mape": "{:.2f}", "mae": "{:.2f}"}))
    paths = {"scaled_pinball": "{:.6f}", "energy_score": "{:.1f}", "variogram_score": "{:,.0f}"}
    paths |= {"total_coverage_80": "{:.1%}", "peak_crps": "{:.1f}", "peak_coverage_80": "{:.1%}"}
    show("GEFCom2017: paths", leaderboard(study("gefcom2017-paths"), paths))
    show("A battery", earnings(study("germany-battery"), 2))
    show("Quantiles from point forecasts", by_year(study("lipiecki-combination")))
    show("HEFTCom2024", earnings(study("heftcom2024-bids"), 2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
