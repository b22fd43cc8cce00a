package pool

import (
	"slices"

	"torpor/spindown"
)

// Job is the progress of a long piece of work, in bytes.
type Job struct {
	// Kind is scrub, rebuild, compact or remove. Disk is set for a job on one disk.
	Kind, Disk  string
	Done, Total int64
}

// track shows a job in the status until end is called.
func (p *Pool) track(job Job) (advance func(int64), end func()) {
	p.locked(func() { p.jobs = append(p.jobs, &job) })
	advance = func(n int64) { p.locked(func() { job.Done += n }) }
	end = func() {
		p.locked(func() { p.jobs = slices.DeleteFunc(p.jobs, func(j *Job) bool { return j == &job }) })
	}
	return advance, end
}

// failures keeps the first few errors of a job that goes on past them.
type failures []error

func (f *failures) add(err error) {
	const most = 8
	if err != nil && len(*f) < most {
		*f = append(*f, err)
	}
}

func background(cause spindown.Cause, detail string) spindown.Reason {
	return spindown.Reason{Cause: cause, Detail: detail, Priority: spindown.Background}
}
