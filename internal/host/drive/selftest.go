package drive

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// The values of SelfTest.Kind, which is empty for any other test, and of SelfTest.Result.
const (
	TestShort = "short"
	TestLong  = "long"

	TestRunning = "running"
	TestPassed  = "passed"
	TestAborted = "aborted"
	TestFailed  = "failed"
)

const (
	smartExecute, smartReadLog = 0xD4, 0xD5
	// smartTestStatus is the offset in the SMART data of the latest test's result, and its tenths to go.
	smartTestStatus = 363
	selfTestPage    = 0x10
)

// SelfTest is a test that a drive runs on itself, and that standby aborts. The zero value is none.
type SelfTest struct {
	Kind   string `json:"kind,omitempty"`
	Result string `json:"result"`
	// Ending says that a running test claims to have nothing left to do, as some firmware does for ever.
	Ending bool `json:"-"`
}

// Tester is the part of a command set that is about self-tests. Each call may wake the disk.
type Tester interface {
	// LatestSelfTest need not tell the test's kind, nor a pass from no test.
	LatestSelfTest(context.Context) (SelfTest, error)
	// SelfTests returns the drive's log, newest first.
	SelfTests(context.Context) ([]SelfTest, error)
	// StartSelfTest returns at once, and the disk stays usable.
	StartSelfTest(ctx context.Context, kind string) error
}

// newSelfTest decodes the numbers that ATA and SCSI share.
func newSelfTest(kind, result byte) SelfTest {
	t := SelfTest{Kind: map[byte]string{1: TestShort, 2: TestLong}[kind]}
	switch {
	case result == 0:
		t.Result = TestPassed
	case result == 0xF:
		t.Result = TestRunning
	case result >= 3 && result <= 8:
		t.Result = TestFailed
	default:
		t.Result = TestAborted
	}
	return t
}

func kindCode(kind string) byte { return map[string]byte{TestShort: 1, TestLong: 2}[kind] }

// standingSelfTest returns the latest test, or a failure that no long test has passed since: a short one reads too little to clear it.
func standingSelfTest(log []SelfTest) SelfTest {
	for _, t := range log {
		if t.Result == TestFailed {
			return t
		} else if t.Result == TestPassed && t.Kind == TestLong {
			break
		}
	}
	if len(log) == 0 {
		return SelfTest{}
	}
	return log[0]
}

// LatestSelfTest implements Tester.
func (a *ATA) LatestSelfTest(ctx context.Context) (SelfTest, error) {
	// A disk whose checksum is always wrong must have its tests finish too.
	data, err := a.ReadSector(ctx, smartCommand(smartReadData, 0))
	if err != nil || data[smartTestStatus] == 0 {
		return SelfTest{}, unlessRejected(err)
	}
	t := newSelfTest(0, data[smartTestStatus]>>4)
	t.Ending = data[smartTestStatus] == 0xF0
	return t, nil
}

// SelfTests implements Tester.
func (a *ATA) SelfTests(ctx context.Context) (log []SelfTest, err error) {
	const address, entries, entrySize, newestAt, captive = 0x06, 21, 24, 508, 0x80
	latest, err := a.LatestSelfTest(ctx)
	if err != nil {
		return nil, fmt.Errorf("SMART READ DATA: %w", err)
	}
	sector, err := a.ReadSector(ctx, smartCommand(smartReadLog, address))
	if err != nil && (ctx.Err() != nil || errors.Is(err, context.Canceled) || errors.Is(err, ErrNoAnswer)) { // Disks and bridges have several ways to say that there is no log.
		return nil, fmt.Errorf("SMART READ LOG: %w", err)
	}
	// The log is a ring, whose entries count from one.
	for i := 0; err == nil && i < entries && sector[newestAt] != 0; i++ {
		if entry := sector[2+(int(sector[newestAt])-1-i+entries)%entries*entrySize:]; entry[0] != 0 {
			log = append(log, newSelfTest(entry[0]&^captive, entry[1]>>4))
		}
	}
	// Many disks log a test only when it ends.
	if latest.Result != "" && (len(log) == 0 || log[0].Result != latest.Result) {
		log = slices.Insert(log, 0, latest)
	}
	return log, nil
}

// StartSelfTest implements Tester.
func (a *ATA) StartSelfTest(ctx context.Context, kind string) error {
	if _, err := a.send(ctx, smartCommand(smartExecute, kindCode(kind)), 0); err != nil {
		return fmt.Errorf("SMART EXECUTE OFF-LINE IMMEDIATE: %w", err)
	}
	return nil
}

// LatestSelfTest implements Tester.
func (d SCSI) LatestSelfTest(ctx context.Context) (SelfTest, error) {
	log, err := d.SelfTests(ctx)
	if len(log) == 0 {
		return SelfTest{}, err
	}
	return log[0], nil
}

// SelfTests implements Tester.
func (d SCSI) SelfTests(ctx context.Context) (log []SelfTest, err error) {
	supported, err := d.logPage(ctx, 0, 0)
	if !slices.Contains(supported, selfTestPage) {
		return nil, err
	}
	body, err := d.logPage(ctx, selfTestPage, 0)
	parameters := parseLogParameters(body)
	// An unused entry has neither a result nor the hour of one, whatever else is in it.
	for i := uint16(1); len(parameters[i]) >= 4; i++ {
		const foreground = 4
		if entry := parameters[i]; entry[0]|entry[2]|entry[3] != 0 {
			log = append(log, newSelfTest(entry[0]>>5&^foreground, entry[0]&0x0F))
		}
	}
	return log, err
}

// StartSelfTest implements Tester.
func (d SCSI) StartSelfTest(ctx context.Context, kind string) error {
	if _, err := d.Read(ctx, []byte{0x1D, kindCode(kind) << 5, 0, 0, 0, 0}, 0); err != nil {
		return fmt.Errorf("SEND DIAGNOSTIC: %w", err)
	}
	return nil
}
