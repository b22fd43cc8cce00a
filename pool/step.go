package pool

import (
	"sync"

	"torpor/internal/disk"
)

// maxTogether bounds the disks that one step works on at once, and so its buffers.
const maxTogether = 12

// sum is a stride into which several goroutines fold.
type sum struct {
	mu  sync.Mutex
	buf []byte
}

func (s *sum) add(weight byte, in []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	fold(s.buf, weight, in)
}

// strideOf is the part of buf that the stride at off takes, in a file of size bytes.
func strideOf(buf *[disk.Stride]byte, size, off int64) []byte {
	return buf[:max(0, min(disk.Stride, size-off))]
}

// A task is one disk's share of a step. It may run beside others, so it must not use the session.
type task struct {
	run func() error
	// settle, if not nil, is given run's result on the session's own goroutine, once the step is over.
	settle func(error) error
}

// step runs tasks, and returns the first error that settling leaves. A change runs
// them side by side. A read does not, since there may be many, each with its buffers.
func (s *session) step(tasks []task) (err error) {
	serial := s.serial() || !s.writing
	for len(tasks) > 0 && err == nil {
		some := tasks[:min(len(tasks), maxTogether)]
		tasks = tasks[len(some):]
		for i, failure := range disk.Each(serial, some, func(t task) error { return t.run() }) {
			if some[i].settle != nil {
				failure = some[i].settle(failure)
			}
			if err == nil {
				err = failure
			}
		}
	}
	return err
}

// pace lets a change give way to clients before it moves so many bytes. Tasks may call it.
func (s *session) pace(bytes int) {
	if pace := s.p.cfg.Pace; pace != nil && s.writing && !s.serial() {
		pace(s.ctx, bytes)
	}
}
