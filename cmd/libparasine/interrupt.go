package main

// #include "bridge.h"
import "C"

import (
	"context"
	"sync"
	"time"
)

// interruptInterval seems prompt to a person, and costs nothing beside a solve.
const interruptInterval = 50 * time.Millisecond

// interruptible returns a context that ends when the host's callback "interrupted" says so.
// The caller must call finish before it returns to the host.
func (s *solver) interruptible() (_ context.Context, finish func()) {
	if s.interrupted == nil {
		return context.Background(), func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var asking sync.WaitGroup
	asking.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(interruptInterval):
			}
			if s.stop.note("interrupted", C.bridge_interrupted(s.interrupted, s.interruptedData)) != nil {
				cancel()
			}
		}
	})
	return ctx, func() {
		cancel()
		asking.Wait()
	}
}
