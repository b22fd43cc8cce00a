package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"
)

const (
	// tortureTests are smbtorture's for reading, writing, creating, renaming, listing, streams, attributes, locks and copies.
	// Those that measure a speed are left out.
	tortureTests   = `^smb2\.(read|rw|create|mkdir|delete-on-close-perms|rename|dir|compound_find|streams|dosmode|winattr|setinfo|fileid|lock|sharemode|ioctl\.copy.chunk)`
	tortureTimeout = 5 * time.Minute
	// Most tests wait more than they compute. Each worker has a share of its own.
	tortureWorkers = 4
	tortureTarget  = 0.95
)

// torture runs the tests that match o.only, or the usual ones, on each Samba.
func torture(ctx context.Context, o options) error {
	list, err := exec.CommandContext(ctx, "smbtorture", "--list").Output()
	if err != nil {
		return fmt.Errorf("%w: is samba-testsuite installed?", err)
	}
	pattern, err := regexp.Compile(o.only)
	if err != nil {
		return err
	} else if o.only == "" {
		pattern = regexp.MustCompile(tortureTests)
	}
	var tests []string
	for name := range strings.FieldsSeq(string(list)) {
		if pattern.MatchString(name) && !strings.Contains(name, "bench") {
			tests = append(tests, name[:strings.LastIndex(name, ".")]) // The list gives the last part twice.
		}
	}
	failures := map[string]map[string]string{}
	for _, kind := range sambaKinds {
		fmt.Fprintf(os.Stderr, "%d tests: %s\n", len(tests), kind)
		if err := o.inScratch(func(dir string) (err error) {
			failures[kind], err = tortureOne(ctx, kind, o.torpor, dir, tests)
			return err
		}); err != nil {
			return err
		}
	}
	for _, peer := range sambaKinds[1:] {
		passed := slices.DeleteFunc(slices.Clone(tests), func(test string) bool { return failures[peer][test] != "" })
		lost := slices.DeleteFunc(slices.Clone(passed), func(test string) bool { return failures[onTorpor][test] == "" })
		share := 1 - float64(len(lost))/float64(len(passed))
		fmt.Printf("\nOf the %d that pass on %q, %d pass on Torpor: %.1f%%, %s\n", len(passed), peer, len(passed)-len(lost), 100*share, verdict(share, tortureTarget))
		for _, test := range lost {
			fmt.Printf("  %s: %.300s\n", test, failures[onTorpor][test])
		}
	}
	return ctx.Err()
}

// tortureOne returns what each test that did not pass said last.
func tortureOne(ctx context.Context, kind, torpor, dir string, tests []string) (map[string]string, error) {
	var shares []string
	for i := range tortureWorkers {
		shares = append(shares, fmt.Sprint("share", i))
	}
	s, err := startSamba(ctx, kind, torpor, dir, shares...)
	if err != nil {
		return nil, err
	}
	defer s.stop()
	todo := make(chan string, len(tests))
	for _, test := range tests {
		todo <- test
	}
	close(todo)
	var mu sync.Mutex
	var workers sync.WaitGroup
	failures := map[string]string{}
	for _, share := range shares {
		workers.Go(func() {
			for test := range todo {
				said, cleanErr := s.tortureWith(ctx, dir, share, test)
				mu.Lock()
				failures[test], err = said, errors.Join(err, cleanErr)
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	return failures, err
}

// tortureWith leaves the share empty, so that one failure causes no other.
func (s *samba) tortureWith(ctx context.Context, dir, share, test string) (failure string, err error) {
	ctx, cancel := context.WithTimeout(ctx, tortureTimeout)
	defer cancel()
	out, runErr := s.client(ctx, "smbtorture", share, "--basedir="+dir, test).Output()
	if runErr != nil || !strings.Contains(string(out), "\nsuccess: ") {
		failure = fmt.Sprintf("%v: %s", runErr, strings.Join(strings.Fields(string(out[max(0, len(out)-250):])), " "))
	}
	left, err := os.ReadDir(filepath.Join(s.root, share))
	for _, entry := range left {
		err = errors.Join(err, os.RemoveAll(filepath.Join(s.root, share, entry.Name())))
	}
	return failure, err
}
