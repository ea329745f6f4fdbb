! The Fortran 2008 interface to libparasine. Compile this file with your program; parasine.h documents every name.
module parasine
  use, intrinsic :: iso_c_binding
  implicit none
  private :: from_c

  integer(c_int), parameter :: PARASINE_OK = 0, PARASINE_INVALID = 1, PARASINE_NOT_CONVERGED = 2, &
                               PARASINE_STOPPED = 3, PARASINE_FAILED = 4
  integer(c_int), parameter :: PARASINE_OUT_OF_RANGE = -100
  integer(c_int), parameter :: PARASINE_CG = 0, PARASINE_UZAWA = 1, PARASINE_GMRES = 2, PARASINE_MINRES = 3, &
                               PARASINE_SEQUENTIAL = 4, PARASINE_PARADIAG = 5, PARASINE_AUTO_METHOD = 6, &
                               PARASINE_REDUCED = 7
  integer(c_int), parameter :: PARASINE_EULER = 0, PARASINE_CRANK_NICOLSON = 1, PARASINE_BDF2 = 2, PARASINE_RADAU = 3
  integer(c_int), parameter :: PARASINE_AUTO = 0, PARASINE_AMG = 1, PARASINE_BOOMERAMG = 2, PARASINE_DIRECT = 3, &
                               PARASINE_JACOBI = 4
  integer(c_int), parameter :: PARASINE_ALL_STEPS = -1
  integer(c_int), parameter :: PARASINE_ONLY_SENSORS = -1
  integer(c_int), parameter :: PARASINE_FALLING = -1, PARASINE_EITHER = 0, PARASINE_RISING = 1

  type, bind(c) :: parasine_matrix
    type(c_ptr) :: row_start = c_null_ptr, columns = c_null_ptr, values = c_null_ptr
    integer(c_int) :: rows = 0, cols = 0, base = 1
  end type

  type, bind(c) :: parasine_material
    type(c_ptr) :: matrix = c_null_ptr
    integer(c_int) :: storage = 0, table_rows = 0
    type(c_ptr) :: table_u = c_null_ptr, table_values = c_null_ptr
    type(c_funptr) :: curve = c_null_funptr, weight = c_null_funptr
    type(c_ptr) :: data = c_null_ptr
  end type

  type, bind(c) :: parasine_event
    integer(c_int) :: sensor = 1, direction = 0
    real(c_double) :: level = 0
    type(c_funptr) :: value = c_null_funptr
    type(c_ptr) :: data = c_null_ptr
  end type

  type, bind(c) :: parasine_problem
    integer(c_size_t) :: size = 0
    type(c_ptr) :: mass = c_null_ptr, stiffness = c_null_ptr
    integer(c_int) :: terms = 0, steps = 0
    type(c_ptr) :: times = c_null_ptr
    type(c_funptr) :: weights = c_null_funptr
    type(c_ptr) :: data = c_null_ptr, fixed = c_null_ptr
    integer(c_int) :: fixed_count = 0, find_fixed = 0
    type(c_funptr) :: fixed_values = c_null_funptr
    type(c_ptr) :: earlier = c_null_ptr
    real(c_double) :: earlier_time = 0
    integer(c_int) :: break_count = 0
    type(c_ptr) :: breaks = c_null_ptr
    integer(c_int) :: general = 0, nonlinear_count = 0
    type(c_ptr) :: nonlinear_rows = c_null_ptr
    type(c_funptr) :: nonlinear_entry = c_null_funptr, nonlinear = c_null_funptr, jacobian = c_null_funptr
    type(c_ptr) :: jacobian_pattern = c_null_ptr
    integer(c_int) :: nonlinear_species = 0
    type(c_funptr) :: nonlinear_nodes = c_null_funptr
    integer(c_int) :: material_count = 0
    type(c_ptr) :: materials = c_null_ptr, initial = c_null_ptr
    type(c_ptr) :: input_load = c_null_ptr, input_fixed = c_null_ptr
    integer(c_int) :: schedule_rows = 0
    type(c_ptr) :: schedule = c_null_ptr
    type(c_funptr) :: inputs = c_null_funptr
    type(c_ptr) :: sensors = c_null_ptr
    real(c_double) :: period = 0
    integer(c_int) :: event_count = 0
    type(c_ptr) :: events = c_null_ptr
  end type

  type, bind(c) :: parasine_settings
    integer(c_size_t) :: size = 0
    real(c_double) :: tol = 0, omega = 0
    integer(c_size_t) :: memory_limit = 0
    type(c_ptr) :: comm = c_null_ptr
    integer(c_int) :: space_ranks = 0, threads = 0, method = 0, spatial = 0
    integer(c_int) :: window = 0, max_iterations = 0, cycles = 0, restart = 0
    integer(c_int) :: scheme = 0, stages = 0
    real(c_double) :: accuracy = 0
    integer(c_int) :: field_every = 0
    integer(c_size_t) :: summarize = 0
    type(c_funptr) :: interrupted = c_null_funptr
    type(c_ptr) :: data = c_null_ptr
  end type

  type, bind(c) :: parasine_progress
    real(c_double) :: error_estimate
    integer(c_int) :: finished, steps, window, iteration
  end type

  type, bind(c) :: parasine_summary
    real(c_double) :: min, max, mean, time_of_min, time_of_max
  end type

  type, bind(c) :: parasine_run
    integer(c_size_t) :: size = 0
    type(c_ptr) :: initial = c_null_ptr
    type(c_funptr) :: load = c_null_funptr
    type(c_ptr) :: solution = c_null_ptr
    type(c_funptr) :: on_step = c_null_funptr, monitor = c_null_funptr
    type(c_ptr) :: data = c_null_ptr, sensor_values = c_null_ptr
    type(c_funptr) :: on_sensors = c_null_funptr
    type(c_ptr) :: summaries = c_null_ptr
  end type

  type, bind(c) :: parasine_result
    integer(c_size_t) :: size = 0
    real(c_double) :: error_estimate = 0, setup_seconds = 0, solve_seconds = 0
    integer(c_int) :: finished = 0, iterations = 0, windows = 0, spatial = 0, threads = 0, ranks = 0
    real(c_double) :: pointwise_estimate = 0
    integer(c_int) :: method = 0, steps_taken = 0
    integer(c_size_t) :: evaluations = 0
    integer(c_int) :: has_event = 0, event = 0
    real(c_double) :: event_time = 0
  end type

  type, bind(c) :: parasine_objective
    integer(c_size_t) :: size = 0
    type(c_funptr) :: step = c_null_funptr, by_load = c_null_funptr, by_weights = c_null_funptr
    type(c_ptr) :: by_initial = c_null_ptr, data = c_null_ptr
  end type

  interface
    integer(c_int) function parasine_create(solver, problem, settings) bind(c)
      import
      type(c_ptr), intent(out) :: solver
      type(parasine_problem), intent(in) :: problem
      type(parasine_settings), intent(in) :: settings
    end function

    integer(c_int) function parasine_solve(solver, run, result) bind(c)
      import
      type(c_ptr), value :: solver
      type(parasine_run), intent(in) :: run
      type(parasine_result), intent(inout) :: result
    end function

    integer(c_int) function parasine_advance(solver, steps, times, run, result) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: steps
      real(c_double), intent(in) :: times(*)
      type(parasine_run), intent(in) :: run
      type(parasine_result), intent(inout) :: result
    end function

    integer(c_int) function parasine_gradient(solver, run, objective, value, result) bind(c)
      import
      type(c_ptr), value :: solver
      type(parasine_run), intent(in) :: run
      type(parasine_objective), intent(in) :: objective
      real(c_double), intent(out) :: value
      type(parasine_result), intent(inout) :: result
    end function

    integer(c_int) function parasine_update(solver, problem) bind(c)
      import
      type(c_ptr), value :: solver
      type(parasine_problem), intent(in) :: problem
    end function

    integer(c_int) function parasine_set_schedule(solver, rows, schedule) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: rows
      real(c_double), intent(in) :: schedule(*)
    end function

    integer(c_int) function parasine_destroy(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function

    integer(c_int) function parasine_steady_state(problem, settings, run, state) bind(c)
      import
      type(parasine_problem), intent(in) :: problem
      type(parasine_settings), intent(in) :: settings
      type(parasine_run), intent(in) :: run
      real(c_double), intent(inout) :: state(*)
    end function

    integer(c_int) function parasine_periodic_state(problem, settings, run, state) bind(c)
      import
      type(parasine_problem), intent(in) :: problem
      type(parasine_settings), intent(in) :: settings
      type(parasine_run), intent(in) :: run
      real(c_double), intent(inout) :: state(*)
    end function

    integer(c_int) function parasine_check_jacobian(problem, t, u) bind(c)
      import
      type(parasine_problem), intent(in) :: problem
      real(c_double), value :: t
      real(c_double), intent(in) :: u(*)
    end function

    integer(c_int) function parasine_finalize() bind(c)
      import
    end function

    integer(c_int) function parasine_is_native() bind(c)
      import
    end function
  end interface

contains

  function parasine_message() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function message() bind(c, name="parasine_message")
        import
      end function
    end interface
    text = from_c(message())
  end function

  function parasine_warnings() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function warnings() bind(c, name="parasine_warnings")
        import
      end function
    end interface
    text = from_c(warnings())
  end function

  function parasine_notes() result(text)
    character(:), allocatable :: text
    interface
      type(c_ptr) function notes() bind(c, name="parasine_notes")
        import
      end function
    end interface
    text = from_c(notes())
  end function

  function from_c(string) result(text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)
    interface
      integer(c_size_t) function strlen(string) bind(c)
        import
        type(c_ptr), value :: string
      end function
    end interface
    call c_f_pointer(string, letters, [strlen(string)])
    allocate (character(size(letters)) :: text)
    if (size(letters) > 0) text = transfer(letters, text)
  end function

end module
