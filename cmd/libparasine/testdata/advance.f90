! Carries u' + a u = 0 on while a changes, against a plain loop.
program advance
  use, intrinsic :: iso_c_binding
  use parasine
  implicit none
  integer(c_int), target :: start(2) = [1, 2], columns(1) = [1]
  real(c_double), target :: a = 1, times(2) = [0, 1], u(2) = 0, want = 8
  type(parasine_matrix), target :: matrix
  type(parasine_problem) :: problem
  type(parasine_settings) :: settings
  type(parasine_run) :: run
  type(parasine_result) :: result
  type(c_ptr) :: solver
  integer :: n

  problem%size = c_sizeof(problem); settings%size = c_sizeof(settings)
  run%size = c_sizeof(run); result%size = c_sizeof(result)
  matrix%rows = 1; matrix%cols = 1; matrix%base = 1
  matrix%row_start = c_loc(start); matrix%columns = c_loc(columns); matrix%values = c_loc(a)
  problem%stiffness = c_loc(matrix); problem%steps = 1; problem%times = c_loc(times)
  run%initial = c_loc(want); run%solution = c_loc(u)
  if (parasine_create(solver, problem, settings) /= PARASINE_OK) error stop 1
  do n = 0, 3
    if (parasine_advance(solver, 1, times + n, run, result) /= PARASINE_OK) error stop 2
    want = want / (1 + a)
    if (abs(u(2) - want) > 1d-6 * want) error stop 3
    run%initial = c_null_ptr
    a = n + 2
    if (parasine_update(solver, problem) /= PARASINE_OK) error stop 4
  end do
  if (parasine_destroy(solver) /= PARASINE_OK) error stop 5
  print '(a)', 'ok'
end program
