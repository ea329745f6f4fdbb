"""Checks a problem's shapes, and lays it out for the C library."""

import ctypes
import numbers
from typing import Any

import numpy as np

from . import _arrays, _callbacks, _header
from ._arrays import Floats, Matrix, address
from ._errors import InvalidError
from ._guard import Guard
from ._terms import Event, Material

KEYWORDS = (
    "stiffness", "times", "mass", "initial", "guess", "load", "weights", "breaks", "general", "earlier", "earlier_time",
    "fixed", "fixed_values", "find_fixed", "nonlinear", "jacobian", "jacobian_pattern", "materials",
    "input_load", "input_fixed", "schedule", "inputs", "period", "sensors", "events",
)


def state_named(initial: Any) -> str | None:
    """Return the name of the state that the library is to find, or None for any other initial value."""
    if not isinstance(initial, str):
        return None
    if initial not in ("steady", "periodic"):
        raise InvalidError(f'initial is "{initial}", but must be a vector, a number, "steady" or "periodic"')
    return initial


def read_times(given: Any) -> Floats:
    """Return a copy of at least two times."""
    times = _arrays.sequence("times", given)
    if len(times) < 2:
        raise InvalidError(f"times must hold the start and at least one later time, but its length is {len(times)}")
    return times


def read_schedule(given: Any, inputs: int) -> Floats:
    """Return a copy of a schedule for so many inputs."""
    if inputs == 0:
        raise InvalidError("the problem has no inputs for a schedule to drive; pass input_load or input_fixed")
    schedule = _arrays.floats("schedule", given)
    if schedule.ndim != 2 or schedule.shape[1] != 1 + inputs:
        raise InvalidError(f"schedule has the shape {schedule.shape}, but needs rows of {1 + inputs} numbers: the time, and each input")
    return schedule


def _number(name: str, given: Any) -> float:
    return float(_arrays.vector(name, given, 1)[0])


def _is_list_of_matrices(given: Any) -> bool:
    if not isinstance(given, (list, tuple)) or len(given) == 0:
        return False
    return _arrays.is_sparse(given[0]) or _arrays.real("stiffness", given[0]).ndim == 2


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, (list, tuple)) else [given]


class Problem:
    """A parasine_problem, with all the memory and the callbacks that it points to.

    `parts` maps the keywords to private copies of the caller's data, and makes the same problem again.
    """

    def __init__(self, parts: dict[str, Any], guard: Guard) -> None:
        self.parts: dict[str, Any] = dict.fromkeys(KEYWORDS) | parts
        self.struct = _header.Problem(ctypes.sizeof(_header.Problem))
        self.unknowns = 0  # until the first matrix sets it
        self.input_count = 0
        self.sensor_count = 0
        self._guard = guard
        self._kept: list[object] = []

        self.times = read_times(self.parts["times"])
        self.struct.steps = len(self.times) - 1
        self.struct.times = self._keep("times", self.times)
        self._read_stiffness_and_mass()
        self._read_materials()
        self._read_start()
        self._read_nonlinear()
        self._read_fixed()
        self._read_inputs()
        self._read_sensors()
        self._read_events()
        self.load = None if self.parts["load"] is None else self._of_time("load", self.unknowns)

    def _keep(self, keyword: str, array: Any) -> int | None:
        self.parts[keyword] = array
        return address(array)

    def _keep_matrix(self, keyword: str, matrix: Matrix) -> Any:
        self.parts[keyword] = matrix
        return ctypes.pointer(matrix.struct())

    def _of_time(self, keyword: str, size: int, *, spreads: bool = False) -> Any:
        if not callable(self.parts[keyword]):
            self.parts[keyword] = _arrays.floats(keyword, self.parts[keyword])
        return _callbacks.of_time(self._guard, keyword, self.parts[keyword], size, spreads=spreads)

    def _square(self, name: str, given: Any) -> Matrix:
        matrix = _arrays.matrix(name, given)
        self.unknowns = self.unknowns or matrix.shape[0]
        if matrix.shape != (self.unknowns, self.unknowns):
            raise InvalidError(f"{name} has the shape {matrix.shape}, but must have the shape {(self.unknowns, self.unknowns)}")
        return matrix

    def _read_stiffness_and_mass(self) -> None:
        given = self.parts["stiffness"]
        if _is_list_of_matrices(given):
            terms = [self._square(f"stiffness[{j}]", term) for j, term in enumerate(given)]
        else:
            terms = [] if given is None else [self._square("stiffness", given)]
        if terms:
            self.parts["stiffness"] = terms
            self.struct.stiffness = (_header.Matrix * len(terms))(*(term.struct() for term in terms))
            self.struct.terms = len(terms)
        elif self.parts["nonlinear"] is None and not self.parts["materials"] or self.parts["weights"] is not None:
            raise InvalidError("stiffness may be None only beside materials or a nonlinear term, and without weights")
        if self.parts["weights"] is not None:
            self.struct.weights = self._of_time("weights", len(terms))
        if self.parts["mass"] is not None:
            self.struct.mass = self._keep_matrix("mass", self._square("mass", self.parts["mass"]))
        self.struct.general = bool(self.parts["general"])

    def _read_materials(self) -> None:
        materials = [self._copy_material(f"materials[{j}]", given) for j, given in enumerate(_listed(self.parts["materials"]))]
        self.parts["materials"] = materials
        structs = [self._material_struct(f"materials[{j}]", material) for j, material in enumerate(materials)]
        self.struct.materials = (_header.Material * len(structs))(*structs)
        self.struct.material_count = len(structs)

    def _copy_material(self, name: str, given: Any) -> Material:
        if not isinstance(given, Material):
            raise InvalidError(f"{name} must be a parasine.Material, but is {type(given).__name__}")
        if (given.table is None) == (given.curve is None and given.slope is None):
            raise InvalidError(f"{name} needs either a table, or a curve and its slope")
        table = None if given.table is None else _arrays.floats(f"{name}.table", given.table)
        if table is not None and (table.ndim != 2 or table.shape[1] != 2 or len(table) == 0):
            raise InvalidError(f"{name}.table has the shape {table.shape}, but needs rows of 2 numbers: u, and the property")
        weight = given.weight if given.weight is None or callable(given.weight) else _number(f"{name}.weight", given.weight)
        matrix: Any = self._square(f"{name}.matrix", given.matrix)
        return Material(matrix, table=table, curve=given.curve, slope=given.slope, storage=given.storage, weight=weight)

    def _material_struct(self, name: str, material: Material) -> _header.Material:
        struct = _header.Material(ctypes.pointer(_arrays.matrix(name, material.matrix).struct()), bool(material.storage))
        if material.table is None:
            struct.curve = _callbacks.curve(self._guard, name, material.curve, material.slope)
        else:
            columns = np.ascontiguousarray(np.transpose(material.table))
            self._kept.append(columns)
            struct.table_rows = columns.shape[1]
            struct.table_u = address(columns[0])
            struct.table_values = address(columns[1])
        if material.weight is not None:
            struct.weight = _callbacks.of_time(self._guard, f"{name}.weight", material.weight, 1)
        return struct

    def _read_start(self) -> None:
        self.state = state_named(self.parts["initial"])
        keyword = "initial" if self.state is None else "guess"
        given = self.parts[keyword]
        if self.unknowns == 0:
            if given is None:
                raise InvalidError(f"without a stiffness or a mass, {keyword} must be a vector, to give the number of unknowns")
            self.unknowns = _arrays.real(keyword, given).size
        self.initial = np.zeros(self.unknowns)
        if given is not None:
            self.initial[:] = _arrays.vector(keyword, given, self.unknowns, spreads=True)
            self.parts[keyword] = _arrays.floats(keyword, given)  # a number still suits another size
            self.struct.initial = address(self.initial)
        if (self.parts["earlier"] is None) != (self.parts["earlier_time"] is None):
            raise InvalidError("earlier and earlier_time go together")
        if self.parts["earlier"] is not None:
            self.struct.earlier = self._keep("earlier", _arrays.vector("earlier", self.parts["earlier"], self.unknowns).copy())
            self.struct.earlier_time = _number("earlier_time", self.parts["earlier_time"])
        if self.parts["breaks"] is not None:
            self.struct.breaks = self._keep("breaks", _arrays.sequence("breaks", self.parts["breaks"]))
            self.struct.break_count = len(self.parts["breaks"])

    def _read_nonlinear(self) -> None:
        if all(self.parts[keyword] is None for keyword in ("nonlinear", "jacobian", "jacobian_pattern")):
            return
        self.struct.nonlinear = _callbacks.of_state(self._guard, "nonlinear", self.parts["nonlinear"], self.unknowns, self.unknowns)
        jacobian = _callbacks.require_function("jacobian", self.parts["jacobian"])
        pattern = self._pattern(jacobian)
        self._kept.append(pattern)
        self.struct.jacobian_pattern = ctypes.pointer(pattern.struct())
        self.struct.jacobian = _callbacks.jacobian(self._guard, jacobian, pattern)

    def _pattern(self, jacobian: Any) -> Matrix:
        """Return the diagonal, with the given pattern or else with a guess."""
        matrices = []
        if self.parts["jacobian_pattern"] is not None:
            self.parts["jacobian_pattern"] = self._square("jacobian_pattern", self.parts["jacobian_pattern"])
            matrices.append(self.parts["jacobian_pattern"])
        else:
            first = jacobian(float(self.times[0]), self.initial.copy())
            matrices.append(_callbacks.jacobian_matrix(first, self.unknowns))
            # Entries often vanish at a constant initial value, but seldom couple unknowns that the mesh does not couple.
            if np.ndim(first) == 2:
                matrices += _listed(self.parts["stiffness"]) + _listed(self.parts["mass"])
        diagonal = np.arange(self.unknowns, dtype=np.int64) * (self.unknowns + 1)
        places = np.unique(np.concatenate([diagonal, *(matrix.places() for matrix in matrices)]))
        return _arrays.with_places(places, (self.unknowns, self.unknowns))

    def _read_fixed(self) -> None:
        self.struct.find_fixed = bool(self.parts["find_fixed"])
        if self.parts["fixed"] is not None:
            self.struct.fixed = self._keep("fixed", _arrays.unknowns("fixed", self.parts["fixed"], self.unknowns))
            self.struct.fixed_count = len(self.parts["fixed"])
        elif self.parts["fixed_values"] is not None or self.parts["input_fixed"] is not None:
            raise InvalidError("fixed_values and input_fixed need fixed, which lists their unknowns")
        if self.parts["fixed_values"] is not None:
            self.struct.fixed_values = self._of_time("fixed_values", self.struct.fixed_count, spreads=True)

    def _read_inputs(self) -> None:
        for keyword, rows in ("input_load", self.unknowns), ("input_fixed", self.struct.fixed_count):
            given = self.parts[keyword]
            if given is None:
                continue
            is_column = not _arrays.is_sparse(given) and _arrays.real(keyword, given).ndim == 1
            matrix = _arrays.matrix(keyword, np.reshape(given, (-1, 1)) if is_column else given)
            self.input_count = self.input_count or matrix.shape[1]
            if matrix.shape != (rows, self.input_count):
                raise InvalidError(f"{keyword} has the shape {matrix.shape}, but must have the shape {(rows, self.input_count)}")
            setattr(self.struct, keyword, self._keep_matrix(keyword, matrix))
        if self.parts["inputs"] is not None:
            if self.input_count == 0 or self.parts["schedule"] is not None:
                raise InvalidError("inputs needs input_load or input_fixed to act on, and takes the place of a schedule")
            self.struct.inputs = self._of_time("inputs", self.input_count)
        if self.parts["schedule"] is not None:
            self.keep_schedule(read_schedule(self.parts["schedule"], self.input_count))
        if self.parts["period"] is not None:
            self.struct.period = _number("period", self.parts["period"])

    def keep_schedule(self, schedule: Floats) -> None:
        """Record a checked schedule, in place of the former schedule or function."""
        self.struct.schedule = self._keep("schedule", schedule)
        self.struct.schedule_rows = len(schedule)
        self.parts["inputs"] = None
        self.struct.inputs = _header.OfTime(0)

    def _read_sensors(self) -> None:
        given = self.parts["sensors"]
        if given is None:
            return
        if _arrays.is_sparse(given) or _arrays.real("sensors", given).ndim == 2:
            matrix = _arrays.matrix("sensors", given)
        else:
            listed = _arrays.unknowns("sensors", given, self.unknowns)
            if len(listed) == 0:
                self.parts["sensors"] = None
                return
            matrix = Matrix((len(listed), self.unknowns), np.arange(len(listed) + 1, dtype=np.intc), listed, np.ones(len(listed)))
        if matrix.shape[1] != self.unknowns:
            raise InvalidError(f"sensors has the shape {matrix.shape}, but needs a column for each of the {self.unknowns} unknowns")
        self.sensor_count = matrix.shape[0]
        self.struct.sensors = self._keep_matrix("sensors", matrix)

    def _read_events(self) -> None:
        self.parts["events"] = _listed(self.parts["events"])
        structs = [self._event_struct(f"events[{k}]", event) for k, event in enumerate(self.parts["events"])]
        self.struct.events = (_header.Event * len(structs))(*structs)
        self.struct.event_count = len(structs)

    def _event_struct(self, name: str, event: Any) -> _header.Event:
        direction = _number(f"{name}.direction", getattr(event, "direction", 0))
        struct = _header.Event(direction=(direction > 0) - (direction < 0))
        if not isinstance(event, Event):
            if getattr(event, "terminal", True) != 1:
                raise InvalidError(f"{name}.terminal is {event.terminal}, but every event ends its run; carry on with Solver.advance")
            struct.value = _callbacks.of_state(self._guard, name, event, self.unknowns, 1)
        elif isinstance(event.sensor, numbers.Integral) and 0 <= int(event.sensor) < self.sensor_count:
            struct.sensor = int(event.sensor)
            struct.level = _number(f"{name}.level", event.level)
        else:
            raise InvalidError(f"{name} reads sensor {event.sensor}, but there are {self.sensor_count} sensors, counted from 0")
        return struct
