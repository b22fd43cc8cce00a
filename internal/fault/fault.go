// Package fault is the one kind of error that a user can act on: a Kind, which
// each door maps to a status of its protocol, and a message that may be shown.
// Any other error is the server's own failure.
package fault

import (
	"errors"
	"fmt"
)

// A Kind says why a request was refused. Test for it with errors.Is or KindOf.
type Kind string

const (
	// Invalid is a request that no state of the pool would allow.
	Invalid  Kind = "invalid"
	NotFound Kind = "not found"
	// Conflict is a request that the present state does not allow. Nothing was changed.
	Conflict Kind = "conflict"
	// Precondition is a condition of the caller's own that does not hold.
	Precondition Kind = "precondition failed"
	// OutOfRange is a range of bytes that an object lacks.
	OutOfRange Kind = "out of range"
	Denied     Kind = "denied"
	Full       Kind = "full"
	// Unavailable is a request that may succeed later.
	Unavailable Kind = "unavailable"
	// Timeout is a client that stopped sending.
	Timeout Kind = "timeout"
	// Remote is the failure of another machine that the request needed.
	Remote Kind = "remote failure"
)

func (k Kind) Error() string { return string(k) }

// Errorf is fmt.Errorf for an error of this kind.
func (k Kind) Errorf(format string, args ...any) error { return k.Wrap(fmt.Errorf(format, args...)) }

// Wrap gives err this kind, and keeps its message. It returns nil for nil.
func (k Kind) Wrap(err error) error {
	if err == nil {
		return nil
	}
	return &fault{k, err}
}

// KindOf returns the outermost kind in err's chain, or "" if there is none.
func KindOf(err error) Kind {
	if f, ok := errors.AsType[*fault](err); ok {
		return f.kind
	}
	return ""
}

type fault struct {
	kind Kind
	error
}

func (f *fault) Is(target error) bool { return target == f.kind }
func (f *fault) Unwrap() error        { return f.error }
