package fault_test

import (
	"errors"
	"fmt"
	"io"
	"testing"

	"torpor/internal/fault"
)

func TestKindOf(t *testing.T) {
	missing := fault.NotFound.Errorf("no key %q", "a")
	for _, c := range []struct {
		err     error
		kind    fault.Kind
		cause   error
		message string
	}{
		{io.EOF, "", io.EOF, "EOF"},
		{missing, fault.NotFound, fault.NotFound, `no key "a"`},
		{fmt.Errorf("copy: %w", missing), fault.NotFound, missing, `copy: no key "a"`},
		{fault.Conflict.Wrap(missing), fault.Conflict, missing, `no key "a"`},
	} {
		if kind := fault.KindOf(c.err); kind != c.kind || !errors.Is(c.err, c.cause) || c.err.Error() != c.message {
			t.Errorf("%q has the kind %q, want %+v", c.err, kind, c)
		}
	}
	if errors.Is(missing, fault.NotFound.Errorf("no bucket")) {
		t.Error("two errors of one kind are taken for each other")
	}
	if err := fault.Invalid.Wrap(nil); err != nil {
		t.Errorf("nil became %v", err)
	}
}
