// The header is C++, and its functions have C linkage.
#include <parasine.h>

#include <cmath>
#include <cstdio>

int main() {
	const int row_start[] = {0, 1}, columns[] = {0};
	const double values[] = {3}, times[] = {0, 1};
	const parasine_matrix a{row_start, columns, values, 1, 1, 0};
	parasine_problem problem{};
	problem.size = sizeof problem;
	problem.stiffness = &a;
	problem.steps = 1;
	problem.times = times;
	double u[2] = {};
	parasine_run run{};
	run.size = sizeof run;
	run.solution = u;
	run.load = [](double, double *f, void *) { return f[0] = 2, 0; };
	parasine_solver *solver;
	if (parasine_create(&solver, &problem, nullptr) || parasine_solve(solver, &run, nullptr) || parasine_destroy(solver)) {
		std::puts(parasine_message());
		return 1;
	}
	std::puts(std::abs(u[1] - 0.5) < 1e-8 ? "ok" : "wrong");
}
