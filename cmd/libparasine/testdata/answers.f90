! Heats u' + 2 u = 2 x(t) from its periodic state, up to an event, and differentiates it, against closed forms.
module objective_of_answers
  use, intrinsic :: iso_c_binding
  implicit none
contains
  integer(c_int) function last_value(step, t, u, value, by_u, data) bind(c)
    integer(c_int), value :: step
    real(c_double), value :: t
    real(c_double), intent(in) :: u(1)
    real(c_double), intent(inout) :: value, by_u(1)
    type(c_ptr), value :: data
    last_value = merge(1, 0, c_associated(data) .or. t < 0)
    if (step /= 1) return
    value = u(1)
    by_u = 1
  end function
end module

program answers
  use, intrinsic :: iso_c_binding
  use parasine
  use objective_of_answers
  implicit none
  integer(c_int), target :: start(2) = [1, 2], columns(1) = [1]
  real(c_double), target :: two = 2, times(2) = [0, 1], state(1) = 0, by_initial(1) = 0
  real(c_double), target :: schedule(2, 4) = reshape([0d0, 1d0, 0.5d0, 1d0, 0.5d0, 0d0, 1d0, 0d0], [2, 4])
  real(c_double) :: value
  type(parasine_matrix), target :: matrix
  type(parasine_event), target :: event
  type(parasine_summary), target :: summary
  type(parasine_problem) :: problem
  type(parasine_settings) :: settings
  type(parasine_run) :: run
  type(parasine_objective) :: objective
  type(parasine_result) :: result
  type(c_ptr) :: solver

  problem%size = c_sizeof(problem); settings%size = c_sizeof(settings); run%size = c_sizeof(run)
  objective%size = c_sizeof(objective); result%size = c_sizeof(result)
  matrix%rows = 1; matrix%cols = 1
  matrix%row_start = c_loc(start); matrix%columns = c_loc(columns); matrix%values = c_loc(two)
  problem%stiffness = c_loc(matrix); problem%input_load = c_loc(matrix); problem%sensors = c_loc(matrix)
  problem%steps = 1; problem%times = c_loc(times)
  problem%schedule = c_loc(schedule); problem%schedule_rows = 4; problem%period = 1

  ! One step of Euler divides by 3.
  objective%step = c_funloc(last_value); objective%by_initial = c_loc(by_initial)
  call check(parasine_steady_state(problem, settings, run, state))
  run%initial = c_loc(state)
  call check(parasine_create(solver, problem, settings))
  call check(parasine_gradient(solver, run, objective, value, result))
  call check(parasine_destroy(solver))
  if (len(parasine_notes()) == 0) error stop 'no notes'
  call compare(value, state(1) / 3)
  call compare(by_initial(1), 1d0 / 3)

  settings%accuracy = 1d-8; settings%summarize = 1
  call check(parasine_periodic_state(problem, settings, run, state))
  call compare(state(1), 1 / (1 + exp(1d0)))

  ! The sensor reads 2 u.
  event%level = 1; event%direction = PARASINE_RISING
  problem%events = c_loc(event); problem%event_count = 1
  run%summaries = c_loc(summary)
  call check(parasine_create(solver, problem, settings))
  call check(parasine_solve(solver, run, result))
  if (result%has_event /= 1 .or. result%event /= 1) error stop 'no event'
  call compare(result%event_time, log(2 * (1 - state(1))) / 2)
  call compare(summary%max, 1d0)
  call compare(summary%time_of_max, result%event_time)
  call check(parasine_destroy(solver))
  print '(a)', 'ok'

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status == PARASINE_OK) return
    print '(a)', parasine_message()
    error stop
  end subroutine

  subroutine compare(got, want)
    real(c_double), intent(in) :: got, want
    if (abs(got - want) <= 1d-6) return
    print *, got, 'is not', want
    error stop
  end subroutine
end program
