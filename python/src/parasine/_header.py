"""include/parasine.h for ctypes. A test holds it against the header. Arrays travel as plain addresses."""

from ctypes import CFUNCTYPE, POINTER, Structure, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any

OK, INVALID, NOT_CONVERGED, STOPPED = 0, 1, 2, 3
ONLY_SENSORS = -1

METHODS = {"cg": 0, "uzawa": 1, "gmres": 2, "minres": 3, "sequential": 4, "paradiag": 5, "auto": 6, "reduced": 7}
SCHEMES = {"euler": 0, "crank-nicolson": 1, "bdf2": 2, "radau": 3}
SPATIALS = {"auto": 0, "amg": 1, "boomeramg": 2, "direct": 3, "jacobi": 4}


def _members(*runs: tuple[Any, str]) -> list[tuple[str, Any]]:
    """Return the fields of a struct, from runs of members that have the same type."""
    return [(name, kind) for kind, names in runs for name in names.split()]


class Progress(Structure):
    _fields_ = _members((c_double, "error_estimate"), (c_int, "finished steps window iteration"))


OfTime = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p)
OfState = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
Curve = CFUNCTYPE(c_int, c_int, c_void_p, c_void_p, c_void_p, c_void_p)
Share = CFUNCTYPE(c_int, c_int, c_double, c_void_p, c_void_p, c_void_p, c_void_p)
Monitor = CFUNCTYPE(c_int, POINTER(Progress), c_void_p)
Interrupted = CFUNCTYPE(c_int, c_void_p)


class Matrix(Structure):
    _fields_ = _members((c_void_p, "row_start columns values"), (c_int, "rows cols base"))


class Material(Structure):
    _fields_ = _members(
        (POINTER(Matrix), "matrix"), (c_int, "storage table_rows"), (c_void_p, "table_u table_values"),
        (Curve, "curve"), (OfTime, "weight"), (c_void_p, "data"),
    )


class Event(Structure):
    _fields_ = _members((c_int, "sensor direction"), (c_double, "level"), (OfState, "value"), (c_void_p, "data"))


class Problem(Structure):
    _fields_ = _members(
        (c_size_t, "size"), (POINTER(Matrix), "mass stiffness"), (c_int, "terms steps"), (c_void_p, "times"),
        (OfTime, "weights"), (c_void_p, "data"),
        (c_void_p, "fixed"), (c_int, "fixed_count find_fixed"), (OfTime, "fixed_values"),
        (c_void_p, "earlier"), (c_double, "earlier_time"), (c_int, "break_count"), (c_void_p, "breaks"), (c_int, "general"),
        (c_int, "nonlinear_count"), (c_void_p, "nonlinear_rows nonlinear_entry"), (OfState, "nonlinear jacobian"),
        (POINTER(Matrix), "jacobian_pattern"), (c_int, "nonlinear_species"), (c_void_p, "nonlinear_nodes"),
        (c_int, "material_count"), (POINTER(Material), "materials"), (c_void_p, "initial"),
        (POINTER(Matrix), "input_load input_fixed"), (c_int, "schedule_rows"), (c_void_p, "schedule"), (OfTime, "inputs"),
        (POINTER(Matrix), "sensors"), (c_double, "period"), (c_int, "event_count"), (POINTER(Event), "events"),
    )


class Settings(Structure):
    _fields_ = _members(
        (c_size_t, "size"), (c_double, "tol omega"), (c_size_t, "memory_limit"), (c_void_p, "comm"),
        (c_int, "space_ranks threads method spatial window max_iterations cycles restart scheme stages"),
        (c_double, "accuracy"), (c_int, "field_every"), (c_size_t, "summarize"),
        (Interrupted, "interrupted"), (c_void_p, "data"),
    )


class Summary(Structure):
    _fields_ = _members((c_double, "min max mean time_of_min time_of_max"))


class Run(Structure):
    _fields_ = _members(
        (c_size_t, "size"), (c_void_p, "initial"), (OfTime, "load"), (c_void_p, "solution on_step"), (Monitor, "monitor"),
        (c_void_p, "data sensor_values on_sensors"), (POINTER(Summary), "summaries"),
    )


class Result(Structure):
    _fields_ = _members(
        (c_size_t, "size"), (c_double, "error_estimate setup_seconds solve_seconds"),
        (c_int, "finished iterations windows spatial threads ranks"), (c_double, "pointwise_estimate"),
        (c_int, "method steps_taken"), (c_size_t, "evaluations"), (c_int, "has_event event"), (c_double, "event_time"),
    )


class Objective(Structure):
    _fields_ = _members((c_size_t, "size"), (Share, "step"), (OfTime, "by_load by_weights"), (c_void_p, "by_initial data"))


# Each function's result, and then its arguments.
FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "parasine_create": (c_int, POINTER(c_void_p), POINTER(Problem), POINTER(Settings)),
    "parasine_solve": (c_int, c_void_p, POINTER(Run), POINTER(Result)),
    "parasine_advance": (c_int, c_void_p, c_int, c_void_p, POINTER(Run), POINTER(Result)),
    "parasine_gradient": (c_int, c_void_p, POINTER(Run), POINTER(Objective), POINTER(c_double), POINTER(Result)),
    "parasine_update": (c_int, c_void_p, POINTER(Problem)),
    "parasine_set_schedule": (c_int, c_void_p, c_int, c_void_p),
    "parasine_destroy": (c_int, c_void_p),
    "parasine_steady_state": (c_int, POINTER(Problem), POINTER(Settings), POINTER(Run), c_void_p),
    "parasine_periodic_state": (c_int, POINTER(Problem), POINTER(Settings), POINTER(Run), c_void_p),
    "parasine_check_jacobian": (c_int, POINTER(Problem), c_double, c_void_p),
    "parasine_message": (c_char_p,),
    "parasine_warnings": (c_char_p,),
    "parasine_notes": (c_char_p,),
}
