//go:build (!unix && !windows) || aix || solaris

package checkpoint

import "os"

func tryLock(*os.File) bool { return true }
