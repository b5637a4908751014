"""Draw the pictures of docs/explanations/, each from the first example of its page.

Run `python docs/figures/explanations.py [PAGE ...]`.
"""

import re
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Rectangle
from PIL import Image

import flowtrack as ft

DOCS = Path(__file__).parent.parent
COLOURS = BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#aa5ba0"
GREY, INK = "#c4c4c4", "#333333"
STYLE = {"font.size": 11, "axes.titlesize": 11, "axes.spines.top": 0, "axes.spines.right": 0}


def first_example(page):
    text, names = (DOCS / "explanations" / f"{page}.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names)
    return SimpleNamespace(**names)


def panels(*titles, height=3.0, labels=("frame", "position")):
    size = (7.2, height)
    figure, axes = plt.subplots(
        1, len(titles), figsize=size, sharex=True, sharey=True, squeeze=False, layout="constrained"
    )
    for panel, title in zip(axes[0], titles, strict=True):
        panel.set(title=title, xlabel=labels[0], yticks=[])
        panel.xaxis.get_major_locator().set_params(integer=True)
    axes[0, 0].set_ylabel(labels[1])
    return figure, *axes[0]


def draw_edges(panel, graph, axis="x"):
    ends = np.stack([graph.edges["tail"], graph.edges["head"]])
    panel.plot(graph.nodes["frame"][ends], graph.nodes[axis][ends], color=GREY, lw=1, zorder=1)


def draw_tracks(panel, tracks, axis="x", **style):
    for number, (_, rows) in enumerate(tracks.to_dataframe().groupby("track_id")):
        colour = COLOURS[number % len(COLOURS)]
        panel.plot(rows.frame, rows[axis], **{"color": colour, "lw": 3, "zorder": 2} | style)


def note(panel, text, at, place):
    arrow = {"arrowstyle": "-", "color": INK, "shrinkB": 6}
    panel.annotate(text, at, place, arrowprops=arrow, color=INK, ha="center", va="center")


def flows(example):
    figure, panel = panels("Each node shows its cost, and each path is one track", height=3.4)
    graph, paths = example.solution.model.graph, example.solution.paths
    draw_edges(panel, graph)
    draw_tracks(panel, paths)
    for colour, (_, rows) in zip(COLOURS, paths.to_dataframe().groupby("track_id"), strict=False):
        arrow = {"arrowstyle": "-|>", "color": colour, "lw": 2}
        first, last = rows.x.iloc[0], rows.x.iloc[-1]
        label = {"va": "center", "ha": "center", "color": colour}
        panel.annotate("entry", (-0.13, first), (-0.55, first), arrowprops=arrow, **label)
        arrow["arrowstyle"] = "<|-"
        panel.annotate("exit", (2.13, last), (2.55, last), arrowprops=arrow, **label)
    frame, x, p = (graph.nodes[name] for name in ("frame", "x", "probability"))
    panel.scatter(frame, x, 1150, "white", edgecolors=INK, zorder=3)
    for *place, cost in zip(frame, x, np.log((1 - p) / p), strict=True):
        panel.text(*place, f"{cost:+.1f}".replace("-", "−"), ha="center", va="center")
    panel.text(1.16, 3.5, "an unlikely detection", color=INK)
    panel.set(xlim=(-0.75, 2.75), ylim=(0.6, 3.8), xticks=range(3))
    return figure


def berclaz(example):
    figure, panel = panels("", height=3.3, labels=("frame", "cell"))
    picture = panel.imshow(
        example.probabilities[:, 0].T, "Greys", vmin=0, vmax=1.3, origin="lower", aspect="auto"
    )
    figure.colorbar(picture, label="probability", ticks=[0, 0.5, 1]).ax.set_ylim(0, 1)
    draw_tracks(panel, example.solution.tracks, color=ORANGE, marker="o")
    panel.set_yticks(range(9), ["door", *range(1, 8), "door"])
    note(panel, "a false alarm", (2, 5.3), (2, 7))
    note(panel, "missed twice", (5.6, 3.4), (7.6, 1.8))
    return figure


def min_cost_flow(example):
    solutions = [example.model.solve(name) for name in ("greedy", "spfa")]
    costs = [f"{solution.objective:.1f}".replace("-", "−") for solution in solutions]
    figure, *both = panels(f"Cheapest path first: {costs[0]}", f"Cheapest flow: {costs[1]}")
    nodes = example.model.graph.nodes
    for panel, solution in zip(both, solutions, strict=True):
        draw_edges(panel, example.model.graph)
        draw_tracks(panel, solution.tracks)
        for score, fill in ((0.99, INK), (0.9, "white")):
            place = (nodes[name][nodes["score"] == score] for name in ("frame", "x"))
            panel.scatter(*place, 70, fill, edgecolors=INK, zorder=3, label=f"score {score}")
    both[1].legend(frameon=False, loc=(0.55, 0.25), handletextpad=0)
    return figure


def grid_affinity(example):
    figure, *both = panels("Without orientation", "With orientation", height=3.2)
    seen, truth = example.observations, example.scene.truth().to_dataframe()
    axis = int(truth.y.std() > truth.x.std())
    likely = seen.score > 0.5
    for panel, tracks in zip(both, (example.swapped, example.crossed), strict=True):
        panel.scatter(
            seen.frame[likely], seen.points[likely, axis], 9, GREY, marker="s", linewidths=0
        )
        draw_tracks(panel, tracks, "xy"[axis], lw=2.5)
    note(
        both[0], "likely cells", (8, seen.points[likely & (seen.frame == 8), axis].max()), (25, 2.7)
    )
    return figure


def interacting(example):
    figure, panel = panels("", height=3.1)
    car, person = (example.tracks.layer(name).to_dataframe() for name in example.data)
    panel.plot(car.frame, car.x, color=BLUE, lw=20, alpha=0.25, solid_capstyle="butt")
    panel.plot(person.frame, person.x, color=ORANGE, lw=2, ls=":")
    seen = person.x.where(person.hidden == 0)
    panel.plot(person.frame, seen, color=ORANGE, lw=3, marker="o")
    for _, rows in car.groupby(car.load.diff().ne(0).cumsum()):
        load = f"load {rows.load.iloc[0]}"
        panel.text(rows.frame.mean() + 0.5, 4.7, load, color=BLUE, ha="center")
    for event in example.tracks.events().itertuples():
        note(panel, event.event, (event.frame, 4), (event.frame + 1.2, 2))
    note(panel, "hidden in the car", (9.5, 4), (9.5, 1))
    panel.text(16, 4, "car", color=BLUE, va="center")
    panel.text(0.8, 0, "person", color=ORANGE, va="center")
    return figure


def merge_split(example):
    figure, *three = panels("1. Association", "2. Counts", "3. Identities")
    seen, (linked, counted) = example.detections, list(example.solution.stages.values())[:2]
    left, width = seen.boxes[:, 0], seen.boxes[:, 2]
    nodes = linked.model.graph.nodes
    first, last = ((left + width / 2)[nodes[name]] for name in ("row", "last_row"))
    times, places = np.c_[nodes["frame"], nodes["last_frame"]], np.c_[first, last]
    for panel in three:
        panel.bar(seen.frame, width, 1, left, color="#e2e2e2")
    for panel, stage in zip(three, (linked, counted), strict=False):
        used = stage.value(stage.model.flow.edge) > 0
        tail, head = (stage.model.graph.edges[end][used] for end in ("tail", "head"))
        panel.plot([times[tail, 1], times[head, 0]], [last[tail], first[head]], color=GREEN, lw=2)
        panel.plot(times.T, places.T, color=INK, lw=2, marker=".", ms=3)
    counts = counted.value(counted.model.flow.node)
    for time, place, count in zip(times, places, counts, strict=True):
        if np.ptp(time) > 1 or time[0] == 25:  # one label serves the short ones in the middle
            frame = time.clip(16, 34).mean()
            circle = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": INK}
            at = frame, np.interp(frame, time, place)
            three[1].text(*at, f"{count:.0f}", ha="center", va="center", bbox=circle)
    note(three[0], "merge", (23, 170), (18.7, 170))
    note(three[0], "split", (27, 170), (31.3, 170))
    three[0].set(xlim=(16, 34), ylim=(120, 220), xticks=(20, 25, 30))
    draw_tracks(three[2], example.solution.tracks, lw=2)
    return figure


def tracklets(example):
    stages = example.solution.stages
    figure, *three = panels(
        *(f"{name}: {len(stage.paths)} pieces" for name, stage in stages.items())
    )
    for panel, stage in zip(three, stages.values(), strict=True):
        panel.axvspan(37.5, 52.5, color="#eeeeee")
        panel.text(45, 85, "hidden", ha="center", color=INK)
        draw_tracks(panel, stage.paths, lw=2.5)
    return figure


def lineage(example):
    figure, panel = panels("", height=3.2)
    graph, table = example.solution.model.graph, example.table
    draw_edges(panel, graph, "y")
    draw_tracks(panel, example.solution.tracks, "y", marker="o", ms=10)
    for first in table[table.parent_id > 0].drop_duplicates("track_id").itertuples():
        mother = table[table.track_id == first.parent_id].iloc[-1]
        panel.plot([mother.frame, first.frame], [mother.y, first.y], color=INK, lw=2, zorder=1.5)
    note(panel, "a division: $d_i = p_{ijk} = 1$", (2.6, 17), (1.3, 12.5))
    note(panel, "missed", (3, 40.5), (3, 45))
    for name, at in {"i": (2, 16.3), "j": (3, 27.3), "k": (3, 11.3)}.items():
        panel.text(*at, f"${name}$", ha="center")
    panel.set_ylim(10, 47)
    return figure


def multi_view(example, frame=12):
    layout = [["plan", view] for view in range(3)]
    figure, axes = plt.subplot_mosaic(
        layout, figsize=(7.2, 4.4), width_ratios=[2.6, 1], layout="constrained"
    )
    plan = axes["plan"]
    for number, (view, colour) in enumerate(zip(example.rig.views, COLOURS, strict=False)):
        boxes, origin = view.detections.boxes[view.detections.frame == frame], view.camera.position
        for box, feet in zip(boxes, view.camera.feet(boxes), strict=True):
            axes[number].add_patch(Rectangle(box[:2], *box[2:], fill=False, ec=colour, lw=1.5))
            way = feet[:2] - origin[:2]
            plan.plot(
                *np.c_[origin[:2], origin[:2] + 25 * way / np.hypot(*way)], color=colour, lw=1
            )
        plan.scatter(*origin[:2], 90, colour, marker="s")
        plan.text(
            origin[0],
            origin[1] + (1 if origin[1] > 0 else -1.6),
            number + 1,
            color=colour,
            ha="center",
        )
        axes[number].set(xlim=(40, 280), ylim=(200, 50), xticks=[], yticks=[], aspect=1)
        axes[number].set_title(f"camera {number + 1}", color=colour)
        axes[number].spines[:].set(visible=True, color=GREY)
    found = example.people.points[example.people.frame == frame]
    plan.scatter(*found.T, 70, INK, zorder=3, label="people found")
    plan.legend(frameon=False, loc="upper left", handletextpad=0)
    plan.set(
        xlim=(-7.5, 16.5),
        ylim=(-6.5, 16),
        aspect=1,
        xlabel="x in metres",
        ylabel="y in metres",
        yticks=range(-5, 16, 5),
    )
    return figure


def side_rows(example):
    figure, panel = panels("", labels=("the price $\\lambda$ of each row", "cost"))
    graph = example.plain.build(example.occupancy).graph
    graph = graph.with_attributes({"in_row": 1.0 * (graph.nodes["probability"] > 0.5)})
    prices, n_rows = np.linspace(0, 2.6, 131), len(graph.frames)
    priced = [ft.Model(graph, [*example.plain.terms(), ft.NodeCost(p, "in_row")]) for p in prices]
    solutions = [model.solve() for model in priced]
    bound = np.array([solution.objective for solution in solutions]) - n_rows * prices
    counts = np.array([len(solution.tracks) for solution in solutions])
    panel.axhline(example.solution.objective, color=INK, ls=":")
    panel.text(0, example.solution.objective + 0.15, "the optimum", color=INK)
    panel.plot(prices, bound, color=BLUE, lw=3)
    for count, text in enumerate(("no track", "one track", "two tracks")):
        at = counts == count
        shift = (-0.2, 0, 0.22)[count]
        panel.text(prices[at].mean() + shift, bound[at].mean() - 0.7, text, color=BLUE, ha="center")
    panel.set(yticks=range(-16, -11), ylim=(-16.5, -11.3), xticks=np.arange(0, 3, 0.5))
    panel.set_title("The bound $L(\\lambda)$, and what the network takes at that price")
    return figure


PICTURES = [flows, berclaz, min_cost_flow, grid_affinity, interacting]
PICTURES += [merge_split, tracklets, lineage, multi_view, side_rows]


def main(pages):
    plt.rcParams.update(STYLE)
    for draw in PICTURES:
        page = draw.__name__.replace("_", "-")
        if page in pages or not pages:
            path = DOCS / "images" / f"{page}.png"
            draw(first_example(page)).savefig(path, dpi=150)
            few = Image.open(path).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            few.save(path, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
