package memory

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func TestLargeHeapGrowsLess(t *testing.T) {
	Tune(func(string) string { return "" })
	await := func(want uint64) {
		t.Helper()
		percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
			runtime.GC()
			metrics.Read(percent)
			if percent[0].Value.Uint64() == want {
				return
			}
		}
		t.Fatalf("GOGC is %d, want %d", percent[0].Value.Uint64(), want)
	}
	large := make([]byte, 500<<20)
	await(15)
	runtime.KeepAlive(large)
	await(70)
}
