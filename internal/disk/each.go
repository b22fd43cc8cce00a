package disk

import "sync"

// Each runs work on every item at once, since each is a disk of its own, and
// returns the errors in the items' order. If serial, it runs them in turn, so
// that a simulation can be replayed.
func Each[T any](serial bool, items []T, work func(T) error) []error {
	errs := make([]error, len(items))
	var wg sync.WaitGroup
	for i, item := range items {
		if serial || i == len(items)-1 {
			errs[i] = work(item)
		} else {
			wg.Go(func() { errs[i] = work(item) })
		}
	}
	wg.Wait()
	return errs
}
