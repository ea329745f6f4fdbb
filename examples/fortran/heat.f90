! Solves u_t = u_xx + t sin(pi x) on (0, 1). The solution stays a multiple of the sine, so a recurrence checks it.
!
!     gfortran $(pkg-config --variable=fortran parasine) heat.f90 $(pkg-config --libs parasine)
module model
  use parasine
  implicit none
  integer, parameter :: rows = 99, steps = 64
  real(c_double), parameter :: pi = acos(-1d0), h = 1d0 / (rows + 1), tau = 0.002d0
  real(c_double), target :: sine(rows)
contains
  integer(c_int) function load(t, f, data) bind(c)
    real(c_double), value :: t
    real(c_double), intent(inout) :: f(rows)
    type(c_ptr), value :: data
    real(c_double), pointer :: profile(:)
    call c_f_pointer(data, profile, [rows])
    f = t * profile
    load = 0
  end function

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status == PARASINE_OK) return
    print '(a)', parasine_message()
    error stop 1
  end subroutine
end module

program heat
  use model
  implicit none
  integer(c_int), target :: row_start(rows + 1), columns(3 * rows)
  real(c_double), target :: values(3 * rows), times(0:steps), u(rows, 0:steps)
  type(parasine_matrix), target :: a
  type(parasine_problem) :: problem
  type(parasine_settings) :: settings
  type(parasine_run) :: run
  type(parasine_result) :: result
  type(c_ptr) :: solver
  real(c_double) :: height, error
  integer :: i, j, k, n

  k = 1
  do i = 1, rows
    row_start(i) = k
    do j = max(1, i - 1), min(rows, i + 1)
      columns(k) = j
      values(k) = merge(2, -1, i == j) / h**2
      k = k + 1
    end do
    sine(i) = sin(pi * i * h)
  end do
  row_start(rows + 1) = k
  times = [(n * tau, n=0, steps)]

  a = parasine_matrix(c_loc(row_start), c_loc(columns), c_loc(values), rows=rows, cols=rows, base=1)
  problem = parasine_problem(size=c_sizeof(problem), stiffness=c_loc(a), steps=steps, times=c_loc(times))
  settings = parasine_settings(size=c_sizeof(settings), tol=1d-10)
  run = parasine_run(size=c_sizeof(run), initial=c_loc(sine), solution=c_loc(u), data=c_loc(sine))
  run%load = c_funloc(load)
  result%size = c_sizeof(result)
  call check(parasine_create(solver, problem, settings))
  call check(parasine_solve(solver, run, result))
  call check(parasine_destroy(solver))
  call check(parasine_finalize())

  height = 1
  error = 0
  do n = 1, steps
    height = (height + tau * times(n)) / (1 + tau * (2 * sin(pi * h / 2) / h)**2)
    error = max(error, norm2(u(:, n) - height * sine) / norm2(sine))
  end do
  if (.not. error <= settings%tol) error stop 'wrong answer'
  print '(i0, a, es7.1, a)', result%finished, ' steps, relative error ', error, ': ok'
end program
