! Tests both kinds of nonlinear term, g = u^3 in the last of two unknowns, with a one-way flow.
module cubic
  use parasine
  implicit none
contains
  integer(c_int) function one_entry(t, i, u, g, slope, data) bind(c)
    real(c_double), value :: t, u
    integer(c_int), value :: i
    real(c_double), intent(out) :: g, slope
    type(c_ptr), value :: data
    g = u**3
    slope = 3 * u**2
    one_entry = merge(PARASINE_OUT_OF_RANGE, 0, u < 0)
    if (i /= 2 .or. t < 0 .or. c_associated(data)) one_entry = 1
  end function

  integer(c_int) function whole(t, u, g, data) bind(c)
    real(c_double), value :: t
    real(c_double), intent(in) :: u(2)
    real(c_double), intent(inout) :: g(2)
    type(c_ptr), value :: data
    g(2) = u(2)**3
    whole = merge(1, 0, t < 0 .or. c_associated(data))
  end function

  integer(c_int) function jacobian(t, u, values, data) bind(c)
    real(c_double), value :: t
    real(c_double), intent(in) :: u(2)
    real(c_double), intent(inout) :: values(3)
    type(c_ptr), value :: data
    values(3) = 3 * u(2)**2
    jacobian = merge(1, 0, t < 0 .or. c_associated(data))
  end function
end module

program nonlinear
  use cubic
  implicit none
  integer(c_int), target :: row_start(3) = [1, 2, 4], columns(3) = [1, 1, 2], last(1) = [2]
  real(c_double), target :: values(3) = [1, -1, 1], times(0:3) = [0d0, 0.1d0, 0.2d0, 0.3d0], initial(2) = [2, 1], u(2, 0:3)
  type(parasine_matrix), target :: a
  type(parasine_problem) :: linear, problem

  a = parasine_matrix(c_loc(row_start), c_loc(columns), c_loc(values), rows=2, cols=2)
  linear = parasine_problem(size=c_sizeof(linear), stiffness=c_loc(a), steps=3, times=c_loc(times), general=1)
  problem = linear
  problem%nonlinear_entry = c_funloc(one_entry)
  problem%nonlinear_rows = c_loc(last)
  problem%nonlinear_count = 1
  call solve()

  problem = linear
  problem%nonlinear = c_funloc(whole)
  problem%jacobian = c_funloc(jacobian)
  problem%jacobian_pattern = c_loc(a)
  call solve()
  if (parasine_finalize() /= PARASINE_OK) error stop 'not finalised'
  print '(a)', 'ok'
contains
  subroutine solve()
    type(c_ptr) :: solver
    type(parasine_settings) :: settings
    type(parasine_run) :: run
    type(parasine_result) :: result
    real(c_double) :: x(2), before
    integer :: status, n, sweep
    settings%size = c_sizeof(settings)
    result%size = c_sizeof(result)
    run = parasine_run(size=c_sizeof(run), initial=c_loc(initial), solution=c_loc(u))
    u = 0
    status = parasine_check_jacobian(problem, 0d0, initial)
    if (status == PARASINE_OK) status = parasine_create(solver, problem, settings)
    if (status == PARASINE_OK) status = parasine_solve(solver, run, result)
    if (status == PARASINE_OK) status = parasine_destroy(solver)
    if (status /= PARASINE_OK) then
      print '(a)', parasine_message()
      error stop 1
    end if
    if (result%evaluations < 3) error stop 'no evaluations'
    x = initial
    do n = 1, 3
      x(1) = x(1) / 1.1d0
      before = x(2)
      do sweep = 1, 100
        x(2) = (before + 0.1d0 * (x(1) - x(2)**3)) / 1.1d0
      end do
      if (.not. all(abs(u(:, n) - x) < 1d-6)) error stop 'wrong answer'
    end do
  end subroutine
end program
