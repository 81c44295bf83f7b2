// Package memory fits Go's garbage collector to a container.
package memory

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// Tune sets Go's soft limit to four fifths of the container's, and keeps the
// heap from doubling between collections. GOMEMLIMIT and GOGC take precedence.
func Tune(getenv func(string) string) {
	_, _ = memlimit.Set(memlimit.WithRatio(0.8)) // it fails where there are no control groups
	if getenv("GOGC") == "" {
		afterEachCollection(func() {
			live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
			metrics.Read(live)
			debug.SetGCPercent(growthPercent(live[0].Value.Uint64()))
		})
	}
}

// growthPercent lets the heap grow by 70%, until that is 64 MiB. It then
// grows by 64 MiB or 15%, whichever is more.
func growthPercent(live uint64) int {
	const headroom = 64 << 20
	return int(min(max(100*headroom/max(live, 1), 15), 70))
}

func afterEachCollection(run func()) {
	runtime.AddCleanup(new(*int), func(struct{}) {
		run()
		afterEachCollection(run)
	}, struct{}{})
}
