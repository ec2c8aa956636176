"""The chart in docs/performance.md."""

from pathlib import Path

from matplotlib.figure import Figure

from bench.contenders import USUAL
from bench.timing import Results

COLOURS = ["#9dbfdd", "#4f86b5", "#f0c48a", "#d18f32"]


def draw(results: Results, path: Path) -> None:
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes = figure.subplots()
    height = 0.8 / len(USUAL)
    for index, (contender, colour) in enumerate(zip(USUAL, COLOURS, strict=True)):
        quartiles = [series[contender].quartiles() for series in results.values()]
        axes.barh(
            [row - 0.4 + (index + 0.5) * height for row in range(len(results))],
            [middle for _, middle, _ in quartiles],
            height,
            xerr=[
                [middle - low for low, middle, _ in quartiles],
                [high - middle for _, middle, high in quartiles],
            ],
            error_kw={"linewidth": 0.7},
            color=colour,
            label=contender.name,
        )
    axes.set_yticks(range(len(results)), [workload.name for workload in results])
    axes.axvline(1, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("time over bigserial: median and quartiles (lower is better)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=len(USUAL), frameon=False)
    figure.savefig(path, dpi=110)
