// What each call does about the host's process; see host.c.
#include <stdbool.h>

// Reports whether this process is the child of a fork, in which Go's runtime has lost its threads.
bool host_is_forked(void);

// Ends a child that was forked within a callback and has returned from it, since the call can neither go on nor return.
void host_end_if_forked(void);

// These enclose each call into Go.
void host_enter(void);
void host_leave(void);
