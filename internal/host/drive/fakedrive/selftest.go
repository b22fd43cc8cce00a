package fakedrive

import (
	"slices"
	"time"

	"torpor/internal/host/drive"
)

// The results, which ATA and SCSI number alike.
const passed, aborted, readFailure, running = 0x0, 0x1, 0x7, 0xF

type selfTest struct {
	kind, result byte
	end          time.Time
}

func (t selfTest) status() byte {
	if time.Now().Before(t.end) {
		return running
	}
	return t.result
}

// StartSelfTest starts a long test, as another program would.
func (d *Drive) StartSelfTest() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.startSelfTest(2)
}

// SelfTests describes every test so far, such as "long aborted".
func (d *Drive) SelfTests() (all []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	results := map[byte]string{passed: drive.TestPassed, aborted: drive.TestAborted, readFailure: drive.TestFailed, running: drive.TestRunning}
	for _, t := range slices.Backward(d.tests) {
		all = append(all, map[byte]string{1: drive.TestShort, 2: drive.TestLong}[t.kind]+" "+results[t.status()])
	}
	return all
}

// The caller of each method below holds mu. The newest test is first.

func (d *Drive) startSelfTest(kind byte) {
	d.enter(drive.Active)
	d.abortSelfTest()
	t := selfTest{kind: kind, end: time.Now().Add(d.SelfTestTime)}
	if d.FailsSelfTest {
		t.result = readFailure
	}
	d.tests = slices.Insert(d.tests, 0, t)
}

func (d *Drive) abortSelfTest() {
	if len(d.tests) > 0 && d.tests[0].status() == running {
		d.tests[0].result, d.tests[0].end = aborted, time.Time{}
	}
}

// answerSelfTest knows the commands that are about self-tests. Each wakes the disk.
func (d *Drive) answerSelfTest(cdb []byte) (reply drive.Reply, ok bool) {
	smart, scsi := d.Kind == ATA && cdb[0] == 0x85 && cdb[14] == 0xB0, d.Kind == SCSI
	switch {
	case d.SelfTestTime == 0:
		return reply, false
	case smart && cdb[4] == 0xD4:
		d.startSelfTest(cdb[8])
		reply = d.registers(0, 0, 0x50)
	case smart && cdb[4] == 0xD0:
		reply.Data = make([]byte, 512)
		if len(d.tests) > 0 && d.tests[0].status() != passed {
			reply.Data[363] = d.tests[0].status()<<4 | 1
			reply.Data[511] = -reply.Data[363]
		}
	case scsi && cdb[0] == 0x1D:
		d.startSelfTest(cdb[1] >> 5)
	case scsi && cdb[0] == 0x4D && cdb[2] == 0x40:
		reply.Data = []byte{0, 0, 0, 2, 0x00, 0x10}
	case scsi && cdb[0] == 0x4D && cdb[2] == 0x50:
		reply.Data = append([]byte{0x10, 0, 0x01, 0x90}, make([]byte, 0x190)...)
		for i := range 20 {
			entry := reply.Data[4+20*i:]
			if entry[1], entry[3] = byte(i+1), 16; i < len(d.tests) {
				entry[4] = d.tests[i].kind<<5 | d.tests[i].status()
			}
		}
	default:
		return reply, false
	}
	d.enter(drive.Active)
	return reply, true
}
