package health_test

import (
	"testing"

	"torpor/internal/host/drive"
)

func TestOnlyAFailedSelfTestWarns(t *testing.T) {
	for result, want := range map[string]string{drive.TestFailed: "self_test!", drive.TestAborted: "", drive.TestRunning: "", drive.TestPassed: ""} {
		m := newMonitor()
		m.Record("/a", drive.Health{SelfTest: drive.SelfTest{Result: result}})
		if got := kinds(m.Report("/a")); got != want {
			t.Errorf("%s: the warnings are %q, want %q", result, got, want)
		}
	}
}
