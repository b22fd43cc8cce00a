package drive

import (
	"context"
	"errors"
	"strings"
)

// ErrNoSMART means that a device answers, but has no health to report.
var ErrNoSMART = errors.New("the device reports no SMART data")

// The values of Health.Assessment, which is empty if the drive gave none.
const (
	AssessmentPassed  = "passed"
	AssessmentFailing = "failing"
)

// Health is what a drive says about itself. A nil figure is one that it does
// not report. The JSON names are stored in the health history.
type Health struct {
	Model      string `json:"model,omitempty"`
	Serial     string `json:"serial,omitempty"`
	SolidState bool   `json:"solid_state,omitempty"`
	Assessment string `json:"assessment,omitempty"`
	// SelfTest is the latest, or a failure that no long test has passed since.
	SelfTest SelfTest `json:"self_test,omitzero"`

	Celsius      *int64 `json:"celsius,omitempty"`
	PowerOnHours *int64 `json:"hours,omitempty"`
	// Reallocated is a SCSI disk's grown defects, and Uncorrectable its uncorrected errors.
	Reallocated   *int64 `json:"reallocated,omitempty"`
	Pending       *int64 `json:"pending,omitempty"`
	Uncorrectable *int64 `json:"uncorrectable,omitempty"`
	StartStops    *int64 `json:"start_stops,omitempty"`
	LoadCycles    *int64 `json:"load_cycles,omitempty"`

	// Only a SCSI disk states its ratings. Zero is unknown.
	RatedCelsius    int64 `json:"rated_celsius,omitempty"`
	RatedStartStops int64 `json:"rated_start_stops,omitempty"`
	RatedLoadCycles int64 `json:"rated_load_cycles,omitempty"`

	// Attributes is an ATA disk's whole table.
	Attributes []Attribute `json:"attributes,omitempty"`
}

// Attribute is a row of an ATA disk's SMART table. Value falls as the disk
// ages, on the vendor's scale. Raw has 48 bits, often of several fields.
type Attribute struct {
	ID        uint8 `json:"id"`
	Prefail   bool  `json:"prefail,omitempty"`
	Value     uint8 `json:"value"`
	Worst     uint8 `json:"worst"`
	Threshold uint8 `json:"threshold"`
	Raw       int64 `json:"raw"`
}

// Failing says whether the value has reached the vendor's threshold. Values and
// thresholds outside 1 to 253 are not valid.
func (a Attribute) Failing() bool {
	return 1 <= a.Value && a.Value <= a.Threshold && a.Threshold <= 253
}

// ReadHealth asks a disk about itself. It may wake the disk, and restart its timers.
func ReadHealth(ctx context.Context, t Transport) (Health, error) {
	protocol, err := Probe(ctx, t)
	if err != nil {
		return Health{}, err
	}
	var disk interface {
		Tester
		Health(context.Context) (Health, error)
	} = SCSI{t}
	if protocol == ProtocolATA {
		disk = &ATA{Transport: t}
	}
	h, err := disk.Health(ctx)
	if err != nil {
		return Health{}, err
	}
	log, err := disk.SelfTests(ctx)
	if err != nil {
		return Health{}, err
	}
	h.SelfTest = standingSelfTest(log)
	return h, nil
}

// unlessRejected is for a command that a disk need not have.
func unlessRejected(err error) error {
	if errors.Is(err, ErrRejected) {
		return nil
	}
	return err
}

func figure(n int64) *int64 { return &n }

// nameplate keeps the printable ASCII of a device's text, without its padding.
func nameplate(text []byte) string {
	printable := make([]byte, len(text))
	for i, c := range text {
		if printable[i] = c; c < ' ' || c > '~' {
			printable[i] = ' '
		}
	}
	return strings.Join(strings.Fields(string(printable)), " ")
}
