package drive

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The offsets are those of struct sg_io_hdr on a 64-bit machine.
func TestKernelHeader(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("the layout is for 64 bits")
	}
	const status, senseLen, host, driver, residue = 64, 67, 68, 70, 72
	order := binary.NativeEndian
	for _, tt := range []struct {
		answer func(raw []byte)
		want   string
	}{
		{func([]byte) {}, "{0 [] [1 2 3 4]}"},
		{func(raw []byte) { order.PutUint32(raw[residue:], 3) }, "{0 [] [1]}"},
		{func(raw []byte) { order.PutUint32(raw[residue:], 99) }, "{0 [] []}"},
		{func(raw []byte) { raw[status] = 0x08 }, "{8 []"},
		{func(raw []byte) { raw[senseLen] = 8 }, "{2 [114 5 0 0 0 0 0 0]"},
		{func(raw []byte) { order.PutUint16(raw[host:], 3) }, "no answer within 30s"},
		{func(raw []byte) { order.PutUint16(raw[host:], 1) }, "host status 01"},
		{func(raw []byte) { order.PutUint16(raw[driver:], 4) }, "driver status 04"},
	} {
		reply, err := transact(Request{CDB: []byte{0x12, 0, 0, 0, 4, 0}, Read: 4, Timeout: Timeout}, func(h *sgHeader) error {
			raw := unsafe.Slice((*byte)(unsafe.Pointer(h)), unsafe.Sizeof(*h))
			follow := func(at, n int) []byte { return unsafe.Slice(*(**byte)(unsafe.Pointer(&raw[at])), n) }
			got := fmt.Sprint(len(raw), order.Uint32(raw), int32(order.Uint32(raw[4:])), raw[8:12], order.Uint32(raw[12:]), follow(24, 6), order.Uint32(raw[40:]))
			if want := "88 83 -3 [6 64 0 0] 4 [18 0 0 0 4 0] 30000"; got != want {
				t.Errorf("the header has %s, want %s", got, want)
			}
			copy(follow(16, 4), []byte{1, 2, 3, 4})
			copy(follow(32, 64), []byte{0x72, 5})
			tt.answer(raw)
			return nil
		})
		if got := fmt.Sprint(reply, err); !strings.Contains(got, tt.want) {
			t.Errorf("got %s, want %s", got, tt.want)
		}
	}
}

func TestPlainFileIsOpenedReadOnlyAndTakesNoCommands(t *testing.T) {
	path := filepath.Join(t.TempDir(), "not-a-disk")
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	d, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer d.Close()
	if _, err := d.(node).file.WriteString("x"); !errors.Is(err, unix.EBADF) {
		t.Errorf("a write gave %v", err)
	}
	if _, err := Probe(t.Context(), d); !strings.Contains(fmt.Sprint(err), "takes no ATA or SCSI commands") {
		t.Errorf("Probe = %v", err)
	}
}

func TestSysfs(t *testing.T) {
	sys := t.TempDir()
	flag := filepath.Join(sys, "block/sdq/device/scsi_disk/0:0:0:0/allow_restart")
	err := errors.Join(os.MkdirAll(filepath.Dir(flag), 0o700), os.WriteFile(flag, []byte("0\n"), 0o600),
		os.MkdirAll(filepath.Join(sys, "block/sdq/device/scsi_generic/sg7"), 0o700), allowRestart(sys, "/dev/sdq"))
	if value, _ := os.ReadFile(flag); err != nil || string(value) != "1\n" {
		t.Errorf("allow_restart is %q: %v", value, err)
	}
	if allowRestart(sys, "/dev/sdr") == nil {
		t.Error("a disk without the flag is said to restart")
	}
	if got := nodesOf(sys, "/dev/sdq"); !slices.Equal(got, []string{"/dev/sg7", "/dev/sdq"}) {
		t.Errorf("the nodes are %q", got)
	}
}
