"""The report's figures."""

from __future__ import annotations

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from peers import PEERS

from .records import Case, Results
from .tables import SWEEPS, number

_TIME = "µs per trajectory and step"
_DIFFERENT = {peer.name for peer in PEERS if peer.memory != 1}


def _bars(axes: Axes, title: str, cases: list[Case], labels: list[str], colors: list[str]) -> None:
    times = [case.microseconds for case in cases]
    axes.bar_label(axes.barh(labels, times, color=colors, log=True), [number(time) for time in times], padding=3)
    axes.set(title=title, xlabel=_TIME, xlim=(min(times) / 3, max(times) * 12))
    axes.xaxis.set_major_locator(LogLocator(base=100))
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.invert_yaxis()


def _peers(results: Results) -> Figure:
    figure, series = Figure(figsize=(12, 4.5), layout="constrained"), results.series("peers")
    for axes, (name, cases) in zip(figure.subplots(1, len(series), squeeze=False).flat, series.items()):
        ranked = sorted(cases, key=lambda case: case.microseconds)
        labels = [case.label + (" *" if case.label in _DIFFERENT else "") for case in ranked]
        colors = ["C0" if case.label.startswith("gpdm") else "0.65" for case in ranked]
        _bars(axes, f"Dense closed-loop study, {name}", ranked, labels, colors)
    figure.supxlabel("* samples a different distribution from a window of 1", fontsize="small")
    return figure


def _curves(axes: Axes, results: Results, group: str, quantity: str) -> None:
    for name, cases in results.series(group).items():
        if cases[0].x is None:
            for index, case in enumerate(cases):
                axes.plot(case.stored, case.microseconds, "sD+"[index % 3], color=f"C{index + 1}", label=case.label)
            continue
        x = [case.x for case in cases]
        (line,) = axes.plot(x, [case.microseconds for case in cases], "o-", label=name)
        axes.plot(x, [results.limit(case) for case in cases], ":", color=line.get_color())
    axes.set(title=group.capitalize(), xlabel=quantity, ylabel=_TIME, yscale="log")
    if group == "memory":
        axes.set_xscale("symlog", linthresh=1, linscale=0.4)
        axes.set(xlabel="Points stored", xlim=(-0.3, None))
    else:
        axes.set_xscale("log", base=2 if group in ("dimension", "samples", "threads") else 10)
    if axes.get_ylim()[1] < 30 * axes.get_ylim()[0]:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")
        axis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")


def _sweeps(results: Results) -> Figure:
    figure = Figure(figsize=(12, 14), layout="constrained")
    for axes, (group, quantity, _) in zip(figure.subplots(4, 2).flat, SWEEPS):
        cases = results.group(group)
        if any(case.x is not None for case in cases):
            _curves(axes, results, group, quantity)
        elif cases:
            details = [f"samples={case.samples}" if group == "fitted log" else case.label for case in cases]
            labels = [f"{case.series}, {detail}" for case, detail in zip(cases, details)]
            _bars(axes, group.capitalize(), cases, labels, ["C0"])
    figure.supxlabel("Dotted: the arithmetic limit at the BLAS matrix-product rate", fontsize="small")
    return figure


def save(results: Results, folder: Path) -> None:
    _peers(results).savefig(folder / "speed-peers.png", dpi=110)
    _sweeps(results).savefig(folder / "speed-sweeps.png", dpi=110)
