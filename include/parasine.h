/*
 * parasine solves M u' + A(t) u + g(t, u) = f(t), with M and A sparse, many steps at once. Give it an accuracy,
 * and it chooses its own steps. Otherwise it takes yours, by implicit Euler, Crank-Nicolson, BDF2 or Radau IIA.
 *
 * This header is C99 and C++. Build with the flags from "pkg-config --cflags --libs parasine".
 *
 * Structs    Zero a struct, set its member "size" to its sizeof, and fill in what you need: zero is every member's
 *            default. Later releases add members at the end only, so a compiled program goes on working.
 * Pointers   No pointer is kept after a call returns, except the callbacks and "data" of parasine_problem, its
 *            materials, its events and parasine_settings.
 * Callbacks  They run one at a time, on the thread that called parasine_create or parasine_solve, and during that
 *            call. They return 0 to go on; anything else ends the call with PARASINE_STOPPED. They must not keep
 *            the arrays that they are given, throw or longjmp. Only nonlinear_entry, nonlinear_nodes, a material's
 *            curve and the settings' "interrupted" run concurrently, and on other threads too.
 * Threads    Any thread may use a solver, one at a time. Different solvers work concurrently.
 * Fork       The child of a fork lacks the library's threads. There every function with a status returns PARASINE_FAILED.
 * MPI        With a communicator, create, solve and destroy are collective, and an error on one rank comes back on
 *            all, unless it leaves that rank without the communicator: a bad handle, or unreadable settings.
 */
#ifndef PARASINE_H
#define PARASINE_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The statuses that the functions return. parasine_message names the cause. */
enum {
	PARASINE_OK = 0,
	PARASINE_INVALID = 1,       /* an argument, the problem or the settings are at fault */
	PARASINE_NOT_CONVERGED = 2, /* the tolerance was not reached */
	PARASINE_STOPPED = 3,       /* a callback returned non-zero */
	PARASINE_FAILED = 4         /* anything else */
};

/* What a callback of g, or a curve, may return for a u that it cannot take. The solver then tries nearer values. */
enum { PARASINE_OUT_OF_RANGE = -100 };

/*
 * The methods. All give the tolerance the same meaning. CG, Uzawa, GMRES and MINRES take only linear problems whose A is
 * symmetric positive semidefinite.
 */
enum {
	PARASINE_CG = 0, /* for any other problem, inputs, an accuracy, or a scheme but Euler, this means PARASINE_AUTO_METHOD */
	PARASINE_UZAWA = 1,
	PARASINE_GMRES = 2,
	PARASINE_MINRES = 3,
	PARASINE_SEQUENTIAL = 4, /* one step after another */
	PARASINE_PARADIAG = 5,   /* diagonalises a window in time */
	PARASINE_AUTO_METHOD = 6, /* whichever suits the problem */
	PARASINE_REDUCED = 7      /* projects a linear, symmetric problem whose data are all inputs on a small basis */
};

/* The schemes. Uzawa, GMRES and MINRES take Euler only. */
enum {
	PARASINE_EULER = 0,          /* M (u_n - u_{n-1}) = (t_n - t_{n-1}) (f(t_n) - A(t_n) u_n), of order 1 */
	PARASINE_CRANK_NICOLSON = 1, /* of order 2; it rings on rough data, and needs mass everywhere */
	PARASINE_BDF2 = 2,           /* of order 2, with an Euler step first unless the problem has "earlier" */
	PARASINE_RADAU = 3           /* Radau IIA, of order 2 stages - 1 */
};

/* The solvers for the matrices aM + bA. */
enum {
	PARASINE_AUTO = 0,
	PARASINE_AMG = 1,       /* algebraic multigrid on sixteen steps at once */
	PARASINE_BOOMERAMG = 2, /* hypre's own cycle; not in the pure-Go build */
	PARASINE_DIRECT = 3,    /* sparse Cholesky, or LU */
	PARASINE_JACOBI = 4
};

/* As a window: the whole run at once. */
enum { PARASINE_ALL_STEPS = -1 };

/* As field_every: no field at all. */
enum { PARASINE_ONLY_SENSORS = -1 };

/* The crossings of its level that count for an event. */
enum { PARASINE_FALLING = -1, PARASINE_EITHER = 0, PARASINE_RISING = 1 };

/* A solver, set up for a problem's matrices and times. */
typedef struct parasine_solver parasine_solver;

/*
 * A matrix in compressed rows, with both triangles. A row's columns may come in any order, and repeated ones add up.
 * Where ranks share the rows, each gives its own run of them, in rank order, with all their columns.
 * This struct forms arrays, so it has no size and never grows.
 */
typedef struct parasine_matrix {
	const int *row_start; /* rows + 1 entries; the first is base */
	const int *columns;   /* row_start[rows] - base entries */
	const double *values; /* as many */
	int rows, cols;
	int base; /* what row_start and columns count from: 0, or 1 as in Fortran */
} parasine_matrix;

/*
 * A matrix that acts on a function of u, entry by entry. It adds weight(t) matrix curve(u) to the left side, or with
 * "storage" the time derivative of matrix curve(u). The library forms the Jacobian.
 *   a heat capacity c(u), with any latent heat   storage, a mass matrix for c = 1, and a table of c
 *   a conductivity k(u)                          a stiffness matrix for k = 1, and a table of k
 *   radiation between surfaces                   a matrix of exchange factors, and the curve u^4
 * Set either the curve or the table. This struct forms arrays, so it has no size and never grows.
 */
typedef struct parasine_material {
	/* Assembled over the material's own cells, but of the whole model's size. Its rows of fixed unknowns are ignored. */
	const parasine_matrix *matrix;
	/* Non-zero puts the term under the time derivative. The curve must then rise, and there must be no weight. */
	int storage;
	/*
	 * A positive property, whose integral from 0 is the curve. It is table_values[k] at table_u[k], linear between those
	 * rows and constant beyond them. table_u must not fall; a u that is given twice is a jump.
	 */
	int table_rows;
	const double *table_u, *table_values;
	/*
	 * Writes the function of u[k] to values[k], for k from 0 to count - 1, and its derivative to slopes[k] unless slopes is
	 * NULL. For a u that it cannot take, return PARASINE_OUT_OF_RANGE, or give NaN as the value.
	 * It is called FROM MANY THREADS AT ONCE, with the default rounding and no floating-point traps.
	 */
	int (*curve)(int count, const double *u, double *values, double *slopes, void *data);
	/* Writes the term's factor at time t to *w, like the problem's weights. NULL is 1. */
	int (*weight)(double t, double *w, void *data);
	/* Goes to these two callbacks. It and they are KEPT until parasine_destroy. */
	void *data;
} parasine_material;

/*
 * Ends a run where a sensor, or any function of t and u, first crosses a level. With an accuracy the crossing is located
 * within the step; otherwise the run ends with the first step that has crossed. A value that starts on or beyond the level
 * must come back before it can cross. This struct forms arrays, so it has no size and never grows.
 */
typedef struct parasine_event {
	int sensor;    /* a row of the problem's sensors, counted from that matrix's base */
	int direction; /* default PARASINE_EITHER */
	double level;
	/*
	 * NULL, or writes to *value what takes the place of the sensor. It is called for times in any order.
	 * Where ranks share the rows, each gives its share, and the shares are added up.
	 */
	int (*value)(double t, const double *u, double *value, void *data);
	/* Goes to that callback. Both are KEPT until parasine_destroy. */
	void *data;
} parasine_event;

typedef struct parasine_problem {
	size_t size;
	/* M. NULL is the identity. Fixed unknowns aside, a symmetric M must be positive semidefinite. */
	const parasine_matrix *mass;
	/*
	 * An array of the matrices A_j in A(t) = sum of w_j(t) A_j. A may hold a flow or let the solution grow, but must
	 * determine the unknowns that have no mass. With g or materials it may be NULL; then mass, or else
	 * jacobian_pattern, or else the first material, gives the size and the base.
	 */
	const parasine_matrix *stiffness;
	int terms; /* the length of that array; 0 means 1 */
	int steps;
	const double *times; /* t_0 < t_1 < ... < t_steps; with an accuracy, the times of the outputs */
	/*
	 * Writes every w_j(t) to w. It is called for times in any order, and must give the same for the same time.
	 * NULL makes every weight 1. This pointer and data are KEPT until parasine_destroy.
	 */
	int (*weights)(double t, double *w, void *data);
	/* Goes to all the callbacks of this struct. */
	void *data;
	/*
	 * The unknowns whose values are given, counted from the base of the first stiffness matrix, like its columns. Their
	 * rows of M, A and f are ignored; their columns act on the other unknowns. Step 0 is the initial value in these rows
	 * too. Of a repeated unknown, the last value holds. Where ranks share the rows, each lists those in its own.
	 */
	const int *fixed;
	int fixed_count; /* the length of that array */
	/*
	 * Non-zero also fixes each unknown whose row of A holds only a diagonal entry, or a penalty: a diagonal entry of at
	 * least a million times the rest of the row. Its value is f_i(t) / a_ii(t), whatever M holds there.
	 */
	int find_fixed;
	/*
	 * Writes the value of unknown fixed[k] at time t to values[k], which arrives zeroed. NULL holds them at their initial
	 * values. This pointer is KEPT until parasine_destroy.
	 */
	int (*fixed_values)(double t, double *values, void *data);
	/* u(earlier_time), one step before t_0, or NULL. With it BDF2 carries on a run; other schemes ignore it. */
	const double *earlier;
	double earlier_time;
	int break_count; /* the length of breaks */
	/*
	 * The times, in any order, at which the load, the weights or the fixed values jump or bend sharply. At a jump's very
	 * time they must have the earlier value. With an accuracy a step ends at each; a short pulse may be missed otherwise.
	 */
	const double *breaks;
	/* Non-zero takes a stiffness matrix that holds only one triangle as it is. Otherwise that is refused as half of one. */
	int general;
	/*
	 * The nonlinear term g is optional. Set either nonlinear_entry, or nonlinear_nodes, or nonlinear, jacobian and
	 * jacobian_pattern; the callbacks are KEPT until parasine_destroy. g sees the given values in the fixed unknowns, and its
	 * rows there are ignored.
	 * For a u that it cannot take, return PARASINE_OUT_OF_RANGE, or give NaN as the value.
	 * g is read only at the values that u has at the stages, so a step can pass over a narrow feature of g in u.
	 */
	int nonlinear_count; /* the length of nonlinear_rows */
	/*
	 * The unknowns on which nonlinear_entry acts, or nonlinear_nodes with one species, counted like fixed. NULL is all.
	 * Where ranks share the rows, each lists its own; one that has none gives a count of 0, and a pointer that is not NULL.
	 */
	const int *nonlinear_rows;
	/*
	 * Writes g_i and its derivative, where g_i depends only on u_i; i counts like fixed. That is the cheaper kind. It is
	 * called FROM MANY THREADS AT ONCE, with the default rounding and no floating-point traps.
	 */
	int (*nonlinear_entry)(double t, int i, double u, double *value, double *slope, void *data);
	/*
	 * Writes g(t, u) to g, which arrives zeroed. Where ranks share the rows, u and g are a rank's own, and all those ranks
	 * make the same calls of this and of jacobian, so that they can exchange values.
	 */
	int (*nonlinear)(double t, const double *u, double *g, void *data);
	/*
	 * Writes the derivative of g by u to values, which arrives zeroed, in the order of the pattern's columns. It guides
	 * the iteration and its error estimate, so a wrong one can cost accuracy: test it with parasine_check_jacobian.
	 */
	int (*jacobian)(double t, const double *u, double *values, void *data);
	/* Every entry that the Jacobian may ever have. Its values are not read, and may be NULL. */
	const parasine_matrix *jacobian_pattern;
	/* The unknowns in each node of nonlinear_nodes: from 1, the default, to 32. Each rank holds whole nodes. */
	int nonlinear_species;
	/*
	 * Is nonlinear_entry for many values in one call, and for species that react within a node. A node is a run of S =
	 * nonlinear_species unknowns, whose g depends on those alone. Nodes count from the base, like fixed. For k from 0 to
	 * count - 1, u[k S + r] is species r of node nodes[k]; write its g to g[k S + r]. slopes is NULL unless it is wanted,
	 * and then arrives zeroed: write the derivative of that g by species c to slopes[(k S + r) S + c].
	 * It is called FROM MANY THREADS AT ONCE, with the default rounding and no floating-point traps.
	 */
	int (*nonlinear_nodes)(double t, int count, const int *nodes, const double *u, double *g, double *slopes, void *data);
	int material_count; /* the length of materials */
	/*
	 * An array, or NULL. If a material stores, a NULL mass means none. The M of the norm then holds each such material at the
	 * least capacity that it has at or near "initial". Beside a material that does not store, find_fixed is refused.
	 */
	const parasine_material *materials;
	/* u(t_0) for a run that gives none. NULL is zero. The set-up reads the capacities here, so set it if a material stores. */
	const double *initial;
	/*
	 * Inputs drive the problem through a few functions of time, x(t). A linear model can then be projected on a small basis,
	 * where rows of the schedule and outputs cost next to nothing. input_load is NULL, or B in the load B x(t): this rank's
	 * rows, with a column for each input. A run's own load is added to it.
	 */
	const parasine_matrix *input_load;
	/* NULL, or G in the fixed values G x(t): a row for each entry of fixed. It takes the place of fixed_values. */
	const parasine_matrix *input_fixed;
	int schedule_rows; /* the length of schedule, in rows */
	/*
	 * Rows t, x_1, x_2, ..., one after another, between which x is linear. They must cover the run or a period, or be only one.
	 * A time that is given twice is a jump, and at that very time the earlier row holds. The solver finds the breaks itself.
	 * Set either this or inputs, the same on all ranks; with neither, every input is 1.
	 */
	const double *schedule;
	/* Writes x(t) to x, which arrives zeroed; breaks must list its jumps. This pointer is KEPT until parasine_destroy. */
	int (*inputs)(double t, double *x, void *data);
	/* NULL, or a matrix C whose rows are watched: a run gets y = C u at every time. Each rank gives all of C. */
	const parasine_matrix *sensors;
	/*
	 * Non-zero says that the data repeat after so long. The schedule then needs to hold only one period, from its first row
	 * on, and breaks only those of one period. Callbacks must repeat by themselves.
	 */
	double period;
	int event_count; /* the length of events */
	/* An array, or NULL. The first event to happen ends a run, with PARASINE_OK; parasine_advance carries on from there. */
	const parasine_event *events;
} parasine_problem;

/* Under MPI all ranks pass the same, apart from threads. */
typedef struct parasine_settings {
	size_t size;
	/*
	 * Bounds the error against the scheme's exact solution u* in two ways. Default 1e-8.
	 *   1. max |u_n - u*_n|_M <= tol max |u*_n|_M.
	 *   2. No unknown is off by more than 100 tol times the largest change |u*_n - u*_0| in its connected part of the
	 *      model, fixed unknowns aside. Where rounding forbids that, the solve succeeds with a warning.
	 */
	double tol;
	/* The damping of Uzawa, by default the best that is safe, and of GMRES, by default 0.9. */
	double omega;
	/* The bytes that a rank may take. Default: its share of the free memory. */
	size_t memory_limit;
	/* Points to MPI_Comm_c2f(comm), or in Fortran to comm. The solver duplicates it. NULL: this process alone. */
	const int *comm;
	int space_ranks;    /* consecutive ranks that share the rows; default 1 */
	int threads;        /* on this rank; default: its share of the cores */
	int method;         /* default PARASINE_CG */
	int spatial;        /* default PARASINE_AUTO */
	int window;         /* the most steps solved at once; default: the fewest that fill the cores */
	int max_iterations; /* in a window, by default 1000; for PARASINE_SEQUENTIAL in a step, by default 20000 */
	int cycles;         /* in a spatial solve; default 1, or more if that measures too weak */
	int restart;        /* of GMRES; default 30 */
	int scheme;         /* default PARASINE_EULER */
	int stages;         /* of PARASINE_RADAU, from 2 to 8; default 4 */
	/*
	 * If set, the solver chooses its own steps, and both bounds of tol hold with this number, against the exact solution
	 * of the differential equation. Leave tol, window, scheme and stages zero; Uzawa, GMRES and MINRES are refused.
	 * The steps of the problem, the run, the progress and result.finished then count outputs.
	 */
	double accuracy;
	/*
	 * Thins out what solution and on_step get, to steps 0, field_every, 2 field_every, ... and the last. Default 1;
	 * PARASINE_ONLY_SENSORS leaves none. Projection never forms the other fields.
	 */
	int field_every;
	/*
	 * Non-zero lets runs ask for summaries. With an accuracy the solver then follows the sensors between the outputs too,
	 * which takes more steps. This is no int, since that would lie in the padding of earlier headers.
	 */
	size_t summarize;
	/*
	 * NULL, or is asked twenty times a second during a call, ON ANOTHER THREAD. Non-zero ends the call with PARASINE_STOPPED.
	 * Unlike a run's monitor it also reaches a set-up, the search for a state, and a gradient's way back.
	 */
	int (*interrupted)(void *data);
	/* NULL, or an address that goes to that callback. Both are KEPT until parasine_destroy. */
	void *data;
} parasine_settings;

/* The state of a solve. The library makes it, and may add members at the end. */
typedef struct parasine_progress {
	double error_estimate; /* comparable with tol or accuracy */
	int finished, steps;
	int window, iteration; /* from 0 */
} parasine_progress;

/*
 * A sensor's least and greatest value, its mean over time, and the times of the first two. With an accuracy they are those of
 * the exact solution, to that accuracy; otherwise those of straight lines between the steps.
 * This struct forms arrays, so it has no size and never grows.
 */
typedef struct parasine_summary {
	double min, max, mean;
	double time_of_min, time_of_max;
} parasine_summary;

/* The input and output of one solve. Every vector has as many entries as this rank's matrices have rows. */
typedef struct parasine_run {
	size_t size;
	/* u(t_0). NULL is the problem's. It is read before anything is written, so it may lie in solution. */
	const double *initial;
	/* Writes f(t) to f, which arrives zeroed. NULL is zero. */
	int (*load)(double t, double *f, void *data);
	/*
	 * Room for steps + 1 vectors, or NULL. Step n goes to solution + n * rows, once it is finished. With field_every the
	 * steps that are kept lie side by side, and need room for 1 + ceil(steps / field_every) vectors.
	 */
	double *solution;
	/* Receives each finished step in order, from step 0. Under MPI it, like solution, gets this rank's steps only. */
	int (*on_step)(int step, double t, const double *u, void *data);
	/* Is called on every rank at the start of a window and after each iteration. Return non-zero to cancel. */
	int (*monitor)(const parasine_progress *progress, void *data);
	/* Goes to all the callbacks of this struct. */
	void *data;
	/* Room for steps + 1 rows, each with a value for each of the problem's sensors, or NULL. Every rank gets them all. */
	double *sensor_values;
	/* Receives the sensors' values at each finished step in order, from step 0, on every rank. */
	int (*on_sensors)(int step, double t, const double *y, void *data);
	/* Room for a summary of each sensor over the finished steps, or NULL. It needs settings.summarize. A failure may leave NaN. */
	parasine_summary *summaries;
} parasine_run;

/* Describes a solve, also one that failed. */
typedef struct parasine_result {
	size_t size;
	double error_estimate; /* of the relative error in the M-norm, which tol or accuracy bounds */
	double setup_seconds, solve_seconds;
	int finished;   /* steps solved to the tolerance */
	int iterations; /* the most in any window, or for PARASINE_SEQUENTIAL in any step, or for PARASINE_REDUCED its rounds */
	int windows;    /* 0 if you ask for PARASINE_SEQUENTIAL or an accuracy */
	int spatial; /* what the last window used */
	int threads, ranks;
	/* Of the largest error of any unknown, relative to the largest change in its part of the model; see tol. */
	double pointwise_estimate;
	int method;      /* the one that ran, and never PARASINE_AUTO_METHOD */
	int steps_taken; /* the steps that the solver chose for an accuracy; 0 without one, and for PARASINE_REDUCED */
	size_t evaluations; /* of g, each on one vector, on the time rank that has made most */
	/*
	 * has_event is 1 if an event has ended the run, and event is then its place in the problem's events, counted like fixed.
	 * Step "finished" is then the last, and lies at event_time, which with an accuracy need not be one of the given times.
	 */
	int has_event, event;
	double event_time;
} parasine_result;

/* A function J of the steps, and the gradients of it that are wanted. Under MPI all ranks set the same callbacks. */
typedef struct parasine_objective {
	size_t size;
	/*
	 * Writes a step's share of J to *value, and its derivative by u to by_u; both arrive zeroed. It is called after the solve, for
	 * every step from 0, in no fixed order and perhaps more than once. Where ranks share the rows, each gives its own share.
	 */
	int (*step)(int step, double t, const double *u, double *value, double *by_u, void *data);
	/*
	 * NULL, or receives dJ/df(t) once for each time at which the scheme reads the load, the latest first. So the derivative
	 * by a parameter p of the load is the sum, over the calls, of gradient . df(t)/dp.
	 */
	int (*by_load)(double t, const double *gradient, void *data);
	/* NULL, or likewise receives the derivative by each of the weights w_j(t), also where the problem leaves them at 1. */
	int (*by_weights)(double t, const double *gradient, void *data);
	/* Room for dJ/du(t_0), or NULL. */
	double *by_initial;
	/* Goes to all the callbacks of this struct. */
	void *data;
} parasine_objective;

/* Checks and copies the problem, and does the set-up. Settings may be NULL. After a failure *solver is NULL. */
int parasine_create(parasine_solver **solver, const parasine_problem *problem, const parasine_settings *settings);

/* Solves, as often as you like, and also after a solve that failed. Result may be NULL. */
int parasine_solve(parasine_solver *solver, const parasine_run *run, parasine_result *result);

/*
 * Is parasine_solve over steps + 1 new times, with the set-up and the history kept. Here a NULL run.initial carries on
 * from where the latest solve has ended, or repeats it from where it began, whichever lies at times[0]. Before any
 * solve that is the problem's initial value, at its first time.
 */
int parasine_advance(parasine_solver *solver, int steps, const double *times, const parasine_run *run, parasine_result *result);

/*
 * Is parasine_solve, and then differentiates the objective by the adjoint equation, at the cost of two or three solves in all.
 * The gradient is that of the scheme's own solution. J goes to *value, unless that is NULL. The run's outputs and monitor see
 * only the way forward. It takes linear problems without an accuracy or events, and ranks only if all share the rows.
 */
int parasine_gradient(parasine_solver *solver, const parasine_run *run, const parasine_objective *objective, double *value,
                      parasine_result *result);

/*
 * Checks and copies another problem, and keeps as much of the set-up as still works. The state stays, unless the number
 * of unknowns changes. After a failure the solver still has its old problem. Callbacks run as in parasine_create.
 */
int parasine_update(parasine_solver *solver, const parasine_problem *problem);

/*
 * Checks and copies another schedule for the problem's inputs, in place of its schedule or callback. Projection keeps its
 * basis, and adds to it only if the new schedule needs that. After a failure the solver still has its old inputs.
 */
int parasine_set_schedule(parasine_solver *solver, int rows, const double *schedule);

/* Frees a solver; under MPI, call it before MPI_Finalize. NULL, a freed solver and a busy one are PARASINE_INVALID. */
int parasine_destroy(parasine_solver *solver);

/*
 * Writes to "state" this rank's rows of the state in which nothing changes under the data at times[0]; of a jump there, the earlier
 * value counts. It needs no solver. Settings and run may be NULL, and of the run only initial, load and data are read.
 * The initial value is the guess, and may lie in state. It also gives the energy of an insulated part whose loads balance; an
 * insulated part with a net load is PARASINE_INVALID. No unknown is off by more than the accuracy, or else tol, times the largest
 * magnitude in its part of the model. With a communicator this is collective.
 */
int parasine_steady_state(const parasine_problem *problem, const parasine_settings *settings, const parasine_run *run, double *state);

/*
 * Likewise writes the state at times[0] that one period brings back: the problem's period, or without one the span of its times.
 * It takes as long as three to ten periods. With an accuracy it is the state of the differential equation, and otherwise that of the
 * scheme on the times of the first period, which must end on one of them.
 */
int parasine_periodic_state(const parasine_problem *problem, const parasine_settings *settings, const parasine_run *run, double *state);

/*
 * Compares the problem's jacobian, or the slopes of its nonlinear_entry or nonlinear_nodes, with differences of g near u,
 * in a few dozen evaluations. A wrong entry is PARASINE_INVALID, and the message names it. It needs all the rows, and
 * no solver. Choose a u that varies as a solution does: at a constant one many mistakes vanish.
 */
int parasine_check_jacobian(const parasine_problem *problem, double t, const double *u);

/*
 * The native build needs MPI for hypre, and starts it if the program has not. So a program that calls MPI_Init without
 * asking MPI_Initialized must do so before parasine_create. This shuts MPI down for good if the library started it, and
 * otherwise does nothing. Destroy all solvers first, and whatever else uses MPI. With glibc, exit(0) does it where needed.
 */
int parasine_finalize(void);

/* Returns 1 if the library was built with hypre, FFTW and MPI, and 0 for the pure-Go build. */
int parasine_is_native(void);

/*
 * Says why this thread's last call failed, or is "". The text is the library's, and holds until the thread's next call.
 * Here and in warnings and notes, rows of the model count like fixed. Each text says what it counts from.
 */
const char *parasine_message(void);

/*
 * Gives the warnings of this thread's last solve, each ended by a newline, or "": what was solved as given but
 * may not be what was meant, and what was not reached. The text is the library's, and holds until the thread's next solve.
 */
const char *parasine_warnings(void);

/* Likewise gives the notes of that solve: why its method and spatial solver were chosen, and how many rows were fixed. */
const char *parasine_notes(void);

#ifdef __cplusplus
}
#endif

#endif
