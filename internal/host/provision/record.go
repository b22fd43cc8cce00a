package provision

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"
	"unsafe"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// This file has what the kernel and udev remember of a device. Nothing in it reaches the drive.

func (dev device) attribute(name string) string {
	text, _ := os.ReadFile(filepath.Join("/sys/dev/block", dev.Number, name)) // Each driver has only some.
	return strings.TrimSpace(string(text))
}

// udev returns udev's properties of the device. A container has none.
func (dev device) udev() map[string]string {
	text, _ := os.ReadFile("/run/udev/data/b" + dev.Number)
	properties := map[string]string{}
	for line := range strings.Lines(string(text)) {
		if property, ok := strings.CutPrefix(strings.TrimSpace(line), "E:"); ok {
			key, value, _ := strings.Cut(property, "=")
			properties[key] = value
		}
	}
	return properties
}

// names prefers udev's word: it has asked the drive itself, where sysfs cuts a model at 16 bytes and may name a USB bridge.
func (dev device) names() (model, serial string) {
	const pageHeader = 4
	page, _ := os.ReadFile(filepath.Join("/sys/dev/block", dev.Number, "device/vpd_pg80"))
	udev := dev.udev()
	model = cmp.Or(strings.ReplaceAll(udev["ID_MODEL"], "_", " "), dev.attribute("device/model"))
	serial = cmp.Or(udev["ID_SCSI_SERIAL"], udev["ID_SERIAL_SHORT"], dev.attribute("device/serial"), dev.attribute("serial"), string(page[min(pageHeader, len(page)):]))
	return printable(model), printable(serial)
}

func printable(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || !unicode.IsPrint(r) }), " ")
}

// remembered is the contents of a drive that must not be read.
func (dev device) remembered() (contents []Content) {
	udev := dev.udev()
	c := Content{Node: dev.Node, Type: udev["ID_FS_TYPE"], Label: udev["ID_FS_LABEL"], UUID: udev["ID_FS_UUID"]}
	switch {
	case dev.MountPoint == "[SWAP]":
		c.Type = "swap"
	case dev.MountPoint != "":
		c.MountPoint = dev.MountPoint
		c.askFilesystem()
	case c.Type == "" && dev.Type != "part":
		c.Type = udev["ID_PART_TABLE_TYPE"]
	}
	if c.Type != "" {
		contents = append(contents, c)
	}
	for _, part := range dev.partitions() {
		contents = append(contents, part.remembered()...)
	}
	return contents
}

// askFilesystem corrects udev's record by a mounted filesystem's superblock, which is in memory. Old kernels do not tell.
func (c *Content) askFilesystem() {
	mounts, _ := mountinfo.GetMounts(func(i *mountinfo.Info) (skip, stop bool) { return i.Mountpoint != c.MountPoint, false })
	if len(mounts) != 1 { // With two, one hides the other.
		return
	}
	c.Type = cmp.Or(c.Type, mounts[0].FSType)
	if mounts[0].FSType != "ext4" {
		return
	}
	fd, err := unix.Open(c.MountPoint, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	// From linux/fs.h: FS_IOC_GETFSLABEL, and FS_IOC_GETFSUUID, whose answer begins with its length.
	const getLabel, getUUID = 0x81009431, 0x80111500
	var answer [256]byte
	get := func(request uintptr) bool {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(&answer)))
		return errno == 0
	}
	if get(getLabel) {
		c.Label = unix.ByteSliceToString(answer[:])
	}
	if get(getUUID) {
		c.UUID = fmt.Sprintf("%x-%x-%x-%x-%x", answer[1:5], answer[5:7], answer[7:9], answer[9:11], answer[11:17])
	}
}
