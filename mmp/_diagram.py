"""Where the boxes and wires of a plant's block diagram go. A box is ``BOX`` in size, and y runs downward."""

import math
import textwrap
from dataclasses import dataclass, field

from mmp._models.layout import Gate
from mmp._models.plant_spec import PlantSpec

BOX = 4.0, 2.0
LETTERS = 14
"""The most letters in one line of a box."""
_GAP, _ROW_GAP = 0.8, 0.5
_MOST_BOXES = 2000
"""A larger diagram could not be read. The limit also stops a structure whose size doubles at each level."""

Point = tuple[float, float]


@dataclass
class Sketch:
    """The drawing of a part of a plant. Its wire enters at (0, ``port``) and leaves at (``width``, ``port``)."""

    width: float = 0.0
    height: float = 0.0
    port: float = 0.0
    boxes: list[tuple[float, float, str]] = field(default_factory=list)  # their top left corners
    wires: list[list[Point]] = field(default_factory=list)
    dots: list[Point] = field(default_factory=list)
    notes: list[tuple[float, float, str]] = field(default_factory=list)

    def put(self, part: "Sketch", x: float, y: float) -> None:
        """Copy a part into this sketch, with its top left corner at (x, y)."""
        self.boxes += [(a + x, b + y, text) for a, b, text in part.boxes]
        self.notes += [(a + x, b + y, text) for a, b, text in part.notes]
        self.wires += [[(a + x, b + y) for a, b in wire] for wire in part.wires]
        self.dots += [(a + x, b + y) for a, b in part.dots]
        self.width, self.height = max(self.width, x + part.width), max(self.height, y + part.height)
        if len(self.boxes) > _MOST_BOXES:
            raise ValueError(f"a diagram can show at most {_MOST_BOXES:,} boxes; draw a part of the plant")

    def wire_in(self, part: "Sketch", left: float, x: float, right: float, y: float) -> float:
        """Put a part at (x, y), wired to ``left`` and ``right``. Returns the height of the wire."""
        self.put(part, x, y)
        y += part.port
        self.wires += [[(left, y), (x, y)], [(x + part.width, y), (right, y)]]
        return y


def _box(spec: PlantSpec, number: int) -> Sketch:
    block, name = spec.blocks[number], spec.layout.names[number]
    standby = "" if block.hot or not block.spares else ", cold" if block.cold else ", warm"
    facts = [f"{block.required} of {block.units}{standby}"] * (block.units > 1)
    lines = textwrap.wrap(name, LETTERS, max_lines=3 - len(facts), placeholder="...")
    return Sketch(*BOX, BOX[1] / 2, boxes=[(0, 0, "\n".join(lines + facts))])


def _in_a_row(parts: list[Sketch]) -> Sketch:
    whole = Sketch(port=max(part.port for part in parts))
    for part in parts:
        x = whole.width + _GAP * bool(whole.boxes)
        whole.wire_in(part, whole.width, x, x + part.width, whole.port - part.port)
    return whole


def _in_a_column(parts: list[Sketch], note: str) -> Sketch:
    whole, inner = Sketch(), max(part.width for part in parts)
    right = inner + 2 * _GAP
    ports = [
        whole.wire_in(part, 0, _GAP + (inner - part.width) / 2, right, whole.height + _ROW_GAP * bool(number))
        for number, part in enumerate(parts)
    ]
    whole.port, whole.width = (ports[0] + ports[-1]) / 2, right + 2.4 * bool(note)
    whole.wires += [[(x, ports[0]), (x, ports[-1])] for x in (0, right)] + [
        [(right, whole.port), (whole.width, whole.port)]
    ]
    if len(parts) == 1 and note:  # a frame shows what the note is about
        low, high = -0.2, whole.height + 0.2
        whole.wires.append([(0, low), (right, low), (right, high), (0, high), (0, low)])
    whole.notes += [(right + 1.3, whole.port, note)] * bool(note)
    return whole


def _as_network(gate: Gate, parts: list[Sketch]) -> Sketch:
    """Junctions are upright bars, and each link is a level wire between two. They join only at dots."""
    assert gate.network is not None
    ends, order = gate.network.ends, gate.network.decisions.order
    bars = [*dict.fromkeys([0, *(end for link in order for end in ends[link] if end != 1)]), 1]
    spans = [sorted(map(bars.index, pair)) for pair in ends]
    xs = [0.0]
    for bar in range(len(bars) - 1):
        widths = [part.width for part, span in zip(parts, spans, strict=True) if span[0] == bar]
        xs.append(xs[-1] + max(widths, default=0) + 2 * _GAP)
    whole, floors = Sketch(), [0.0] * len(bars)
    taps: list[list[float]] = [[] for _ in bars]
    for link in sorted(order, key=lambda link: spans[link]):
        (first, last), part = spans[link], parts[link]
        top = max(floors[first:last])
        floors[first:last] = [top + part.height + _ROW_GAP] * (last - first)
        y = whole.wire_in(part, xs[first], xs[first] + _GAP, xs[last], top)
        taps[first].append(y)
        taps[last].append(y)
        if gate.network.directed:
            whole.notes.append((xs[first] + _GAP / 2, y, ">" if bars[first] == ends[link][0] else "<"))
    whole.port, whole.width = (min(taps[0]) + max(taps[0])) / 2, xs[-1]
    for bar, (x, ys) in enumerate(zip(xs, taps, strict=True)):
        reach = ys + [whole.port] * (bar == len(bars) - 1)
        whole.wires.append([(x, min(reach)), (x, max(reach))])
        whole.dots += [(x, y) for y in ys]
    return whole


def _note(gate: Gate) -> str:
    if gate.grace:
        return f"grace\n{'~' * (gate.grace.cv() > 0)}{gate.grace.mean():.4g}"
    needed = f"{gate.needed} of {len(gate.parts)}"
    return f"{needed}\n{gate.trains.running} run" if gate.trains else needed * (gate.kind == "k_of_n")


def _sketch(spec: PlantSpec, node: int, known: dict[int, Sketch]) -> Sketch:
    """The sketch of a block or a gate. ``known`` caches those of gates, which may appear more than once."""
    if node < len(spec.blocks):
        return _box(spec, node)
    if node not in known:
        gate = spec.layout.gates[node - len(spec.blocks)]
        parts = [_sketch(spec, part, known) for part in gate.parts]
        note = _note(gate)
        known[node] = (
            _as_network(gate, parts)
            if gate.network
            else _in_a_row(parts)
            if gate.kind == "series"
            else _in_a_column(parts, note)
        )
    return known[node]


def sketch_of(spec: PlantSpec) -> Sketch:
    """The whole diagram. A long series is folded into rows, so that it is about twice as wide as high."""
    known: dict[int, Sketch] = {}
    top, blocks = spec.layout.gates[-1], len(spec.blocks)
    parts = [
        _sketch(spec, node, known)
        for node in (top.parts if top.kind == "series" else [blocks + len(spec.layout.gates) - 1])
    ]
    area = sum(part.width + _GAP for part in parts) * (max(part.height for part in parts) + 2 * _GAP)
    widest, rows = max(math.sqrt(2 * area), 8 * BOX[0]), [parts[:1]]
    for part in parts[1:]:
        if sum(other.width + _GAP for other in rows[-1]) + part.width > widest:
            rows.append([])
        rows[-1].append(part)
    whole, end = Sketch(), None
    for row in map(_in_a_row, rows):
        top_edge = whole.height + 2 * _GAP * (end is not None)
        y = whole.wire_in(row, 0, _GAP, row.width + 2 * _GAP, top_edge)
        if end is None:
            whole.dots.append((0, y))
        else:
            whole.wires.append([end, (end[0], top_edge - _GAP), (0, top_edge - _GAP), (0, y)])
        end = row.width + 2 * _GAP, y
    whole.dots += [end] if end else []
    whole.width += _GAP
    return whole
