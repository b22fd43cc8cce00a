package s3api

import (
	"cmp"
	"net/http"
	"time"

	"torpor/internal/objects"
	"torpor/s3api/internal/s3err"
	"torpor/s3api/internal/s3time"
)

const (
	lockModeHeader    = "X-Amz-Object-Lock-Mode"
	retainUntilHeader = "X-Amz-Object-Lock-Retain-Until-Date"
	legalHoldHeader   = "X-Amz-Object-Lock-Legal-Hold"
)

// The parsers below take the error to refuse with, since a header's differs from a document's.

func parseLockMode(text string, refusal s3err.Error) (objects.LockMode, error) {
	for _, mode := range []objects.LockMode{objects.Governance, objects.Compliance} {
		if text == mode.String() {
			return mode, nil
		}
	}
	return 0, refusal.With("The mode of a retention must be GOVERNANCE or COMPLIANCE.")
}

// parseRetention returns no retention if mode and until are both empty.
func parseRetention(mode, until string, refusal s3err.Error) (retention objects.Retention, err error) {
	if mode == "" && until == "" {
		return retention, nil
	}
	if retention.Mode, err = parseLockMode(mode, refusal); err != nil {
		return retention, err
	}
	var ok bool
	if retention.Until, ok = s3time.Parse(until); !ok {
		return retention, refusal.With("A retention needs a date to last until, such as 2040-01-31T00:00:00Z.")
	}
	return retention, nil
}

func parseLegalHold(text string, refusal s3err.Error) (objects.LegalHold, error) {
	switch text {
	case "ON":
		return objects.HoldOn, nil
	case "OFF":
		return objects.HoldOff, nil
	}
	return 0, refusal.With("A legal hold must be ON or OFF.")
}

func parseLockHeaders(header http.Header) (retention objects.Retention, hold objects.LegalHold, err error) {
	retention, err = parseRetention(header.Get(lockModeHeader), header.Get(retainUntilHeader), s3err.InvalidArgument)
	if text := header.Get(legalHoldHeader); err == nil && text != "" {
		hold, err = parseLegalHold(text, s3err.InvalidArgument)
	}
	return retention, hold, err
}

// formatRetainUntil always gives three decimals, as Amazon does. minio-java reads no other number.
func formatRetainUntil(until time.Time) string { return until.UTC().Format("2006-01-02T15:04:05.000Z") }

func (s *server) getLockConfiguration(r *request) error {
	if !r.target.ObjectLock {
		return s3err.ObjectLockConfigurationNotFound
	}
	x := newXML("ObjectLockConfiguration")
	x.text("ObjectLockEnabled", "Enabled")
	if retention := r.target.DefaultRetention; retention.Mode != 0 {
		x.open("Rule")
		x.open("DefaultRetention")
		x.text("Mode", retention.Mode.String())
		if retention.Years > 0 {
			x.number("Years", int64(retention.Years))
		} else {
			x.number("Days", int64(retention.Days))
		}
		x.close("DefaultRetention")
		x.close("Rule")
	}
	return r.reply.xml(http.StatusOK, x)
}

type lockRule struct {
	DefaultRetention struct {
		Mode        string
		Days, Years *int
		Other       otherElements `xml:",any"`
	}
	Other otherElements `xml:",any"`
}

func (rule *lockRule) retention() (retention objects.DefaultRetention, err error) {
	given := &rule.DefaultRetention
	if err := cmp.Or(rule.Other.refuse(), given.Other.refuse()); err != nil {
		return retention, err
	}
	switch {
	case (given.Days == nil) == (given.Years == nil):
		return retention, s3err.MalformedXML.With("A default retention has either Days or Years.")
	case given.Days != nil:
		retention.Days = *given.Days
	default:
		retention.Years = *given.Years
	}
	retention.Mode, err = parseLockMode(given.Mode, s3err.MalformedXML)
	return retention, err
}

func (s *server) putLockConfiguration(r *request) (err error) {
	var configuration struct {
		XMLName           struct{} `xml:"ObjectLockConfiguration"`
		ObjectLockEnabled string
		Rule              *lockRule
		Other             otherElements `xml:",any"`
	}
	if err := r.decode(&configuration); err != nil {
		return err
	}
	if err := configuration.Other.refuse(); err != nil {
		return err
	}
	if configuration.ObjectLockEnabled != "Enabled" {
		return s3err.MalformedXML.With("ObjectLockEnabled must be Enabled: Object Lock cannot be turned off.")
	}
	var retention objects.DefaultRetention
	if configuration.Rule != nil {
		if retention, err = configuration.Rule.retention(); err != nil {
			return err
		}
	}
	return r.changeSettings(http.StatusOK, func(settings *objects.Settings) { settings.ObjectLock, settings.DefaultRetention = true, retention })
}

// lockableRef refuses a version whose bucket has no Object Lock, but only to a caller who may know that.
func (r *request) lockableRef() objects.ObjectRef {
	ref := r.objectRef()
	if !r.target.ObjectLock {
		ref.Check = func(objects.Object) error { return objects.ErrNoObjectLock }
	}
	return ref
}

func (s *server) getRetention(r *request) error {
	object, err := r.session.Stat(r.op.action, r.lockableRef())
	if err != nil {
		return err
	}
	if object.Retention.Mode == 0 {
		return s3err.NoSuchObjectLockConfiguration
	}
	x := newXML("Retention")
	x.text("Mode", object.Retention.Mode.String())
	x.text("RetainUntilDate", formatRetainUntil(object.Retention.Until))
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) putRetention(r *request) error {
	// The root's name goes unchecked, here and in a legal hold, because clients spell it in several ways.
	var given struct {
		Mode, RetainUntilDate, EventHold string
		Other                            otherElements `xml:",any"`
	}
	if err := r.decode(&given); err != nil {
		return err
	}
	if cmp.Or(given.EventHold, "OFF") != "OFF" {
		return lacks("event holds")
	}
	retention, err := parseRetention(given.Mode, given.RetainUntilDate, s3err.MalformedXML)
	if err := cmp.Or(given.Other.refuse(), err); err != nil {
		return err
	}
	return r.setAttribute(r.lockableRef(), http.StatusOK, objects.Attributes{Retention: retention})
}

func (s *server) getLegalHold(r *request) error {
	object, err := r.session.Stat(r.op.action, r.lockableRef())
	if err != nil {
		return err
	}
	if object.LegalHold == 0 {
		return s3err.NoSuchObjectLockConfiguration
	}
	x := newXML("LegalHold")
	x.text("Status", object.LegalHold.String())
	return r.reply.xml(http.StatusOK, x)
}

func (s *server) putLegalHold(r *request) error {
	var given struct {
		Status string
		Other  otherElements `xml:",any"`
	}
	if err := r.decode(&given); err != nil {
		return err
	}
	hold, err := parseLegalHold(given.Status, s3err.MalformedXML)
	if err := cmp.Or(given.Other.refuse(), err); err != nil {
		return err
	}
	return r.setAttribute(r.lockableRef(), http.StatusOK, objects.Attributes{LegalHold: hold})
}
