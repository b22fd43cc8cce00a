package fakedrive

import (
	"time"

	"torpor/internal/host/drive"
)

// answer knows the commands that are about power. The caller holds mu.
func (d *Drive) answer(cdb []byte) (drive.Reply, bool) {
	switch op := cdb[0]; {
	case op == 0x12 && cdb[1] == 0:
		vendor := map[Kind]string{ATA: "ATA     ", SCSI: "FAKE    "}[d.Kind]
		return drive.Reply{Data: append([]byte{0, 0, 6, 2, 31, 0, 0, 0}, vendor+"Fake disk       0001"...)}, true
	case op == 0x85 && (d.Kind == SCSI || d.has(ShortOnly)), op == 0xA1 && d.Kind == SCSI:
		return d.fail(0x5, 0x20, 0), true
	case op == 0x85:
		return d.ata(cdb[4], cdb[6], cdb[8], cdb[14])
	case op == 0xA1:
		return d.ata(cdb[3], cdb[4], cdb[5], cdb[9])
	case d.Kind == SCSI:
		return d.scsi(cdb)
	}
	return drive.Reply{}, false
}

func (d *Drive) ata(feature, count, low, command byte) (drive.Reply, bool) {
	modes := map[drive.State]byte{drive.Active: 0xFF, drive.Unloaded: 0x82, drive.LowRPM: 0x83, drive.Standby: 0x00}
	const ready, failed, aborted = 0x50, 0x51, 0x04
	switch {
	case command == 0xE5 && d.has(AlwaysStandby):
		return d.registers(0, 0, ready), true
	case command == 0xE5:
		return d.registers(0, modes[max(d.state, drive.Active)], ready), true
	case command == 0xE0:
		d.standby(drive.Standby)
		return d.registers(0, 0, ready), true
	case command == 0xEF && feature == 0x4A:
		for state, id := range modes {
			if id == count && low == 0x01 && !d.has(NoRungs) {
				d.enter(state)
				return d.registers(0, 0, ready), true
			}
		}
		return d.registers(aborted, 0, failed), true
	}
	return drive.Reply{}, false
}

func (d *Drive) standby(s drive.State) {
	if !d.has(RefusesStandby) {
		d.enter(s)
	}
}

func (d *Drive) registers(errorBits, count, status byte) drive.Reply {
	reply := d.fail(0x1, 0x00, 0x1D)
	if errorBits != 0 {
		reply = d.fail(0xB, 0, 0)
	} else if d.has(BogusKey) {
		reply = d.fail(0x4, 0x00, 0x1D)
	}
	switch {
	case d.has(NoRegisters):
		return drive.Reply{}
	case d.has(FixedSense):
		copy(reply.Sense[3:], []byte{errorBits, status, 0x40, count})
	default:
		reply.Sense[7] = 14
		reply.Sense = append(reply.Sense, 0x09, 12, 0, errorBits, 0, count, 0, 0, 0, 0, 0, 0, 0x40, status)
	}
	return reply
}

func (d *Drive) scsi(cdb []byte) (drive.Reply, bool) {
	var notReady drive.Reply
	if d.state == drive.Stopped {
		notReady = d.fail(0x2, 0x04, 0x02)
	} else if time.Now().Before(d.readyAt) {
		notReady = d.fail(0x2, 0x04, 0x01)
	}
	switch cdb[0] {
	case 0x00:
		if d.state == drive.Stopped && d.restarts {
			d.enter(drive.Active) // by the kernel's error handler
			return drive.Reply{}, true
		}
		return notReady, true
	case 0x03:
		if notReady.Sense != nil && !d.has(SilentStop) {
			return drive.Reply{Data: notReady.Sense}, true
		}
		if ascq, low := map[drive.State]byte{drive.Standby: 0x04, drive.Unloaded: 0x06, drive.LowRPM: 0x08}[d.state]; low {
			return drive.Reply{Data: d.fail(0, 0x5E, ascq).Sense}, true
		}
		return drive.Reply{Data: d.fail(0, 0, 0).Sense}, true
	case 0x1B:
		return d.startStop(cdb[3], cdb[4]), true
	}
	return drive.Reply{}, false
}

func (d *Drive) startStop(modifier, condition byte) drive.Reply {
	switch {
	case condition == 0x00:
		d.standby(drive.Stopped)
	case condition == 0x01:
		if d.state >= drive.Standby {
			d.readyAt = time.Now().Add(d.StartTime)
		}
		d.enter(drive.Active)
	case condition == 0x30 && modifier == 0 && !d.has(StopOnly):
		d.standby(drive.Standby)
	case condition == 0x20 && modifier <= 2 && !d.has(StopOnly|NoRungs):
		d.enter([]drive.State{drive.Active, drive.Unloaded, drive.LowRPM}[modifier])
	default:
		return d.fail(0x5, 0x24, 0)
	}
	return drive.Reply{}
}

func (d *Drive) fail(key, asc, ascq byte) drive.Reply {
	sense := []byte{0x72, key, asc, ascq, 0, 0, 0, 0}
	if d.has(FixedSense) {
		sense = []byte{0x70, 0, key, 0, 0, 0, 0, 10, 0, 0, 0, 0, asc, ascq, 0, 0, 0, 0}
	}
	return drive.Reply{Status: drive.StatusCheckCondition, Sense: sense}
}
