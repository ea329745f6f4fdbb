// Begin and end enclose the constructor that starts Go's runtime. Begin does nothing once either has been called.
void startup_begin(void);
void startup_end(void);

// Tells startup_end that Go's packages have started.
void startup_go_is_ready(void);
