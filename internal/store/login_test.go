package store_test

import (
	"testing"
	"testing/synctest"

	"torpor/internal/access"
)

func TestWhichChangesOfUsersAndSharesWakeTheDisks(t *testing.T) {
	const right = "a right was withdrawn"
	synctest.Test(t, func(t *testing.T) {
		f := openSmall(t)
		ann := []string{"ann"}
		share := func(s *access.Share) func() { return func() { f.ok(second(f.SetShare(bucket, s))) } }
		for i, step := range []struct {
			change func()
			want   string
		}{
			{func() { f.ok(second(f.AddUser("ann", false, []byte("first")))) }, ""},
			{share(&access.Share{Read: ann}), ""},
			{share(&access.Share{Write: ann, TimeMachine: true}), ""},
			{share(&access.Share{Write: ann}), ""},
			{share(&access.Share{Read: ann}), right},
			{share(&access.Share{}), right},
			{share(nil), right},
			{func() { f.ok(second(f.SetPassword("ann", []byte("second")))) }, "a password was changed"},
			{func() { _, _, err := f.RemoveUser("ann"); f.ok(err) }, "a user was removed"},
		} {
			if got := f.wakeReason(step.change); got != step.want {
				t.Errorf("step %d wakes the disks for %q, want %q", i, got, step.want)
			}
		}
	})
}
