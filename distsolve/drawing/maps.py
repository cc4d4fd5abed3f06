"""The tour and the shards, drawn where the cities are."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter

from distsolve.drawing.figures import colour, label, new_figure
from distsolve.instances.instance import Instance
from distsolve.instances.metrics import Metric, geo_radians
from distsolve.kernels.arrays import FloatTable, Ints
from distsolve.problem.encoding import encode
from distsolve.problem.search_problem import locations
from distsolve.runs.telemetry_rows import RoundStart
from distsolve.sharding.partition import partition

_MOST_NAMED, _MOST_WITHOUT_DETAIL, _MOST_AS_LINES = 40, 3000, 120_000
_CITIES_IN_DETAIL, _MOST_DOTS, _MOST_CELLS_A_SIDE = 1200, 40_000, 640
_ORDER_COLOURS = "turbo"


def map_points(instance: Instance) -> FloatTable:
    """x and y; on the globe, longitude and latitude, with the map's edge in the widest gap between cities."""
    assert instance.points is not None
    if not instance.metric.on_globe:
        return instance.points[:, :2]
    latitude, longitude = (
        np.degrees(geo_radians(instance.points)) if instance.metric is Metric.GEO else instance.points
    ).T
    around = np.sort((longitude + 180) % 360 - 180)
    west = around[(np.argmax(np.diff(around, append=around[0] + 360)) + 1) % len(around)] - 1e-9
    return np.column_stack([(longitude - west) % 360 + west, latitude])


def tour_figure(instance: Instance, tour: Ints) -> tuple[Figure, str]:
    """Draw the tour, beside a close-up if it is large. Returns the figure and its caption."""
    has_detail = len(tour) > _MOST_WITHOUT_DETAIL
    figure, panels = new_figure(11 if has_detail else 7.5, 5.8 if has_detail else 6.5, columns=1 + has_detail)
    caption = draw_tour(panels[0], instance, tour)
    if has_detail:
        stops = map_points(instance)[tour]
        _draw_detail(panels[1], panels[0], stops, _edges(instance, stops))
        _frame(panels[1], instance, stops)
    return figure, caption


def draw_tour(panel: Axes, instance: Instance, tour: Ints) -> str:
    """Returns a caption."""
    stops, is_large = map_points(instance)[tour], len(tour) > _MOST_WITHOUT_DETAIL
    if len(tour) > _MOST_AS_LINES:
        _draw_territories(panel, stops)
        caption = "Each spot has the colour of its place in the tour, from blue to red."
    else:
        edges, width = _edges(instance, stops), min(1.4, max(0.55, 90 / math.sqrt(len(tour))))
        lines = LineCollection(edges, linewidths=width, colors=colour(0), rasterized=is_large)  # type: ignore[arg-type]
        if is_large:
            lines.set_color(colormaps[_ORDER_COLOURS](np.linspace(0.03, 0.97, len(edges))))  # type: ignore[arg-type]
        panel.add_collection(lines)
        caption = "The colour runs from blue to red along the tour." if is_large else "The ring marks the first city."
    if not is_large:
        panel.plot(*stops.T, ".", color="black", markersize=min(6.0, 80 / math.sqrt(len(tour))))
        panel.plot(*stops[0], "o", markerfacecolor="none", markeredgecolor=colour(5), markersize=11, markeredgewidth=2)
    for city, (x, y) in zip(tour, stops, strict=True) if instance.names and len(tour) <= _MOST_NAMED else ():
        panel.annotate(label((instance.names or [])[city]), (x, y), (5, 5), textcoords="offset points", fontsize=8)
    panel.autoscale_view()
    panel.set_title(f"{label(instance.name)}, {len(tour):,} cities")
    _frame(panel, instance, stops)
    return caption


def shards_figure(instance: Instance, rounds: list[RoundStart]) -> Figure:
    """Draw the shards of these rounds. The cuts depend only on the round and the count, so they are made again."""
    encoding, points = encode(instance), map_points(instance)
    places = locations(encoding.problem.geometry)
    assert places is not None
    points = points if encoding.numbering is None else points[encoding.numbering.cities]
    shown = np.random.default_rng(0).permutation(len(points))[:_MOST_DOTS]
    figure, panels = new_figure(3.7 * len(rounds), 3.9, columns=len(rounds))
    for panel, start in zip(panels, rounds, strict=True):
        shard_of = np.empty(len(places), np.int32)
        count = max(1, min(start.shards, len(places)))
        regions = partition(places, count, start.round, start.halved_shards)
        for number, region in enumerate(regions):
            shard_of[region] = number
        dots = colormaps["tab20"]((shard_of[shown] * 2 + shard_of[shown] // 10) % 20)
        size = min(20.0, 90_000 / len(shown))
        panel.scatter(points[shown, 0], points[shown, 1], c=dots, s=size, linewidths=0, marker="s", rasterized=True)
        panel.set_title(f"round {start.round}: {len(regions)} shards")
        _frame(panel, instance, points)
    return figure


def _edges(instance: Instance, stops: FloatTable) -> FloatTable:
    """The tour's edges, of shape (edges, 2, 2). One that leaves the map at its side is left out."""
    edges = np.stack([stops, np.roll(stops, -1, axis=0)], axis=1)[: len(stops) - instance.route.open]
    return edges[np.abs(edges[:, 0, 0] - edges[:, 1, 0]) <= 180] if instance.metric.on_globe else edges


def _draw_territories(panel: Axes, stops: FloatTable) -> None:
    """Colour a grid by visiting order, for a tour so large that its lines would merge into one blot."""
    low, extent = stops.min(axis=0), np.ptp(stops, axis=0)
    cell = float(extent.max() or 1.0) / min(_MOST_CELLS_A_SIDE, math.sqrt(len(stops) / 9))
    columns, rows = ((stops - low) / cell).astype(np.int32).T
    grid = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    grid[rows, columns] = np.linspace(0, 1, len(stops))
    bounds = (low[0], low[0] + cell * grid.shape[1], low[1], low[1] + cell * grid.shape[0])
    panel.imshow(grid, colormaps[_ORDER_COLOURS].resampled(48), origin="lower", extent=bounds, interpolation="nearest")


def _draw_detail(panel: Axes, whole: Axes, stops: FloatTable, edges: FloatTable) -> None:
    centre = stops[np.argmin(np.abs(stops - np.median(stops, axis=0)).max(axis=1))]
    offsets = np.abs(stops - centre).max(axis=1)
    reach = float(np.partition(offsets, _CITIES_IN_DETAIL)[_CITIES_IN_DETAIL] or offsets.max() or 1.0)
    meets = (edges.min(axis=1) <= centre + reach).all(axis=1) & (edges.max(axis=1) >= centre - reach).all(axis=1)
    panel.add_collection(LineCollection(edges[meets][:_MOST_DOTS], linewidths=0.9, colors=colour(0)))
    inside = stops[offsets <= reach]
    panel.plot(*inside[:_MOST_DOTS].T, ".", color="black", markersize=2)
    panel.set(xlim=(centre[0] - reach, centre[0] + reach), ylim=(centre[1] - reach, centre[1] + reach))
    panel.set_title(f"the {len(inside):,} cities in the square")
    corner = (centre[0] - reach, centre[1] - reach)
    for edge_colour, width in (("white", 3.5), ("black", 1.5)):
        whole.add_patch(Rectangle(corner, 2 * reach, 2 * reach, fill=False, color=edge_colour, lw=width, zorder=5))


def _frame(panel: Axes, instance: Instance, points: FloatTable) -> None:
    if instance.metric.on_globe:
        panel.set_aspect(1 / max(0.3, math.cos(math.radians(float(np.median(points[:, 1]))))))
        panel.xaxis.set_major_formatter(FuncFormatter(lambda angle, _: f"{(angle + 180) % 360 - 180:.6g}°"))
        panel.yaxis.set_major_formatter(FuncFormatter(lambda angle, _: f"{angle:.6g}°"))
    else:
        panel.set_aspect("equal")
        panel.set_axis_off()
