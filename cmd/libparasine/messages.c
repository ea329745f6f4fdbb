//go:build cgo

// Each thread's message, warnings and notes. They are on the heap, because dlopen refuses a Go library whose thread-local
// variables take more than about a kilobyte.

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include "bridge.h"

typedef struct {
	char message[1024], warnings[4096], notes[4096];
} texts;

static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t key;
static int key_error;

static void make_key(void) { key_error = pthread_key_create(&key, free); }

// Returns NULL if there is no room.
static texts *own_texts(void) {
	pthread_once(&once, make_key);
	if (key_error) return NULL;
	texts *own = pthread_getspecific(key);
	if (own || !(own = calloc(1, sizeof *own)) || !pthread_setspecific(key, own)) return own;
	free(own);
	return NULL;
}

void bridge_set_message(const char *text, size_t length) {
	texts *own = own_texts();
	if (own) snprintf(own->message, sizeof own->message, "%.*s", (int)length, length ? text : "");
}

void bridge_set_warnings(const char *text, size_t length) {
	texts *own = own_texts();
	if (own) snprintf(own->warnings, sizeof own->warnings, "%.*s", (int)length, length ? text : "");
}

void bridge_set_notes(const char *text, size_t length) {
	texts *own = own_texts();
	if (own) snprintf(own->notes, sizeof own->notes, "%.*s", (int)length, length ? text : "");
}

const char *parasine_message(void) {
	texts *own = own_texts();
	return own ? own->message : "there is no memory for this thread's message";
}

const char *parasine_warnings(void) {
	texts *own = own_texts();
	return own ? own->warnings : "there is no memory for this thread's warnings\n";
}

const char *parasine_notes(void) {
	texts *own = own_texts();
	return own ? own->notes : "there is no memory for this thread's notes\n";
}
