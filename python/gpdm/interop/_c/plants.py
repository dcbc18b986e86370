"""The plants that an export holds, as tables and code. The first is the likeliest."""

from __future__ import annotations

import numpy as np

from ..._dynamics.diagram import Kind
from ..._dynamics.hidden import Drawn, HiddenPlant
from ..._support.checks import Array
from . import precision
from .structure import Structure
from .text import Real, wrapped


class Plants:
    def __init__(self, plant: HiddenPlant, samples: int, key: int, real: Real) -> None:
        self._real, self._best = real, plant.best
        precision.check_signals(plant, real)
        drawn = (each for each, _ in plant.drawn(plant.training_start(), key, range(samples)))
        self._drawn = [plant.best, *drawn]
        for each in {each.diagram: each for each in reversed(self._drawn)}.values():
            precision.check_dynamics(each, real)
        diagrams = list(dict.fromkeys(each.diagram for each in self._drawn))
        self._has_wander = any(each.native.wander.size for each in diagrams)
        self.structures = [
            Structure(k, own, np.array([d.values for d in self._drawn if d.diagram is own]), real, self._has_wander)
            for k, own in enumerate(diagrams)
        ]
        self._owners = [self.structures[diagrams.index(each.diagram)] for each in self._drawn]
        rows = {each: iter(each.table) for each in self.structures}
        self._values = [next(rows[owner]) for owner in self._owners]
        sensors = np.array([_sensors(each) for each in self._drawn])
        self._rounds, self._has_limits = sensors[..., 1].any(), (np.abs(sensors[..., 3:]) < real.huge).any()
        self._has_backlash = any(each.backlashes for each in diagrams)
        longest = max(each.delays.max(initial=0) for each in self._drawn)
        self.slots = int(longest) + 2 if longest else 0
        self.inputs, self.outputs = plant.inputs, plant.states
        self.rows = self.outputs + max(each.size for each in self.structures)
        self.columns = max(each.size + each.noises for each in self.structures)
        self.memories = max(each.memories for each in self.structures)

    def fields(self) -> dict[str, object]:
        """What the templates ask for."""
        code = "".join(each.code() for each in self.structures)
        noises = max(each.noises for each in self.structures)
        return {
            **{name: getattr(self, name) for name in ("inputs", "outputs", "rows", "columns", "memories", "slots")},
            "noises": noises,
            "draws": (self.outputs + noises + 1) // 2 * 2,
            "slopes": max(each.slopes for each in self.structures),
            "wander": self._has_wander,
            "backlash": self._has_backlash,
            "rounding": self._rounds,
            "limits": self._has_limits,
            "curves": "plant_curve" in code,
            "clip": self._has_limits or "plant_clip" in code,
            "tables": self._tables(),
            "structures": _STRUCTURES + code + self._dispatch(),
        }

    def constant_bytes(self) -> int:
        """Of the tables, where int and long have 32 bits."""
        sensors = self.outputs * (2 + 2 * self._rounds + 5 * self._has_limits)
        delays = self.inputs if self.slots else 0
        entry = 4 * (5 + delays) + self._real.bytes * (sensors + delays + self.inputs * self._has_backlash)
        numbers = sum(map(len, self._values)) + 4 * (self.inputs + self.outputs)
        return int(len(self._drawn) * entry + self._real.bytes * numbers)

    def code_bytes(self) -> int:
        """An estimate, fitted to GCC's -O2 for a Cortex-M4."""
        shared = 3550 + 500 * self._has_limits + 800 * self._has_backlash + 700 * (self.outputs > 1)
        own = 6.5 * sum(each.operations for each in self.structures)
        return int(shared + own if self._real.bytes == 4 else 1.4 * shared + 2 * own)

    def state_bytes(self) -> tuple[int, int]:
        """Of a plant and of an estimator, likewise."""
        size = self._real.bytes
        core = size * (2 * self.rows + self.memories + self.inputs * self.slots) + (8 if self.slots else size)
        return core + 16, core + size * self.rows * self.columns

    def stack_bytes(self) -> int:
        """Of a start, which holds an estimator and a copy of its state. The rest is an estimate."""
        return round(sum(self.state_bytes()) + (70 + 8 * self.rows) * self._real.bytes, -1)

    def _tables(self) -> str:
        real, lines = self._real, []
        for name, scale in (("input", self._best.inputs), ("output", self._best.outputs)):
            rows = [real.literals([c, c - real.rounded(c), s, 1 / s]) for c, s in zip(*scale)]
            if rows:
                lines += [
                    f"static const plant_scale plant_{name}_scales[] = {{",
                    *(f"  {{{r}}}," for r in rows),
                    "};\n",
                ]
        titles = ["The mean", *(f"Sample {i}" for i in range(len(self._drawn) - 1))]
        lines.append("static const plant_real plant_values[] = {")
        for title, values in zip(titles, self._values):
            lines += [f"  /* {title} */", wrapped(real.literals(values) + ",", further=0)]
        lines.append("};\n\nstatic const plant_entry plant_entries[] = {")
        firsts = np.cumsum([0, *map(len, self._values)])
        for title, drawn, owner, first in zip(titles, self._drawn, self._owners, firsts):
            fields = [str(each) for each in (owner.number, owner.states, owner.size, owner.noises, first)]
            if self.slots:
                whole, part = np.divmod(drawn.delays, 1)
                fields += [f"{{{', '.join(str(int(each)) for each in whole)}}}", f"{{{real.literals(part)}}}"]
            if self._has_backlash:
                places = drawn.diagram.backlashes
                gaps = [drawn.values[places[i].gap] if i in places else 0.0 for i in range(self.inputs)]
                fields.append(f"{{{real.literals(gaps)}}}")
            sensors = (self._sensor(row, gap) for row, gap in zip(_sensors(drawn), precision.gaps(drawn.outputs, real)))
            lines += [f"  /* {title} */", wrapped(f"{{{', '.join(fields)}, {{{', '.join(sensors)}}}}},")]
        return "\n".join([*lines, "};\n"])

    def _sensor(self, values: Array, gap: float) -> str:
        """The filter counts the arithmetic's own rounding as noise. It matters only where a log had none."""
        noise, quantum, origin, low, high = values
        numbers = [noise, noise**2 + (quantum**2 + gap**2) / 12 + (4 * self._real.epsilon) ** 2]
        if self._rounds:
            numbers += [quantum, origin]
        if self._has_limits:
            slack = 1e-7 + gap + 8 * self._real.epsilon
            numbers += [*map(self._real.limit, (low, high, low + slack, high - slack)), quantum / 2]
        return f"{{{self._real.literals(numbers)}}}"

    def _dispatch(self) -> str:
        def cases(call: str) -> str:
            *others, last = (f"plant_{call.format(each.number)};" for each in self.structures)
            if not others:
                return f"  {last}\n"
            listed = "".join(f"    case {k}: {each} break;\n" for k, each in enumerate(others))
            return f"  switch (p->structure) {{\n{listed}    default: {last}\n  }}\n"

        return (
            "static void plant_move(plant_core *core, plant_work *w) {\n"
            "  const plant_entry *p = &plant_entries[core->index];\n"
            + cases("move_{}(plant_values + p->first, core, w)")
            + "}\n\n"
            "static void plant_vary(const plant_entry *p, const plant_work *w, plant_real *x, plant_real keep) {\n"
            + cases("vary_{}(plant_values + p->first, w, x, keep)")
            + "}\n"
        )


_STRUCTURES = """\
/* Each structure's step (move), and its derivative (vary). That turns a small change x, with one of the noise, into the
 * change of w->next; with keep = 1, into that after the step. Signal sN is block N of the structure's diagram in the
 * model file, and dN is its increment over the state that it replaces. */

"""


def _sensors(drawn: Drawn) -> Array:
    """A row for each: its noise, quantum, origin and limits."""
    return np.array([drawn.values[drawn.diagram.blocks[each][2]] for each in drawn.diagram.signals(Kind.SENSOR)])
