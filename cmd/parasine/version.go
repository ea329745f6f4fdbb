package main

import (
	"cmp"
	"runtime/debug"
)

// version can be set by the linker, with -X main.version=….
var version string

// buildVersion returns the release, or else what the Go tool recorded of the checkout.
func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return cmp.Or(version, info.Main.Version, "(devel)")
	}
	return cmp.Or(version, "(devel)")
}
