package mount

import (
	"bytes"
	"fmt"
	"os"
)

// mayHoldOpen is false only if a thread is known to have no descriptor of an inode. That takes root, and Linux 5.14.
func mayHoldOpen(thread uint32, inode uint64) bool {
	dir := fmt.Sprintf("/proc/%d/fdinfo/", thread)
	descriptors, err := os.ReadDir(dir)
	if err != nil {
		return true
	}
	field := []byte("\nino:\t")
	for _, descriptor := range descriptors {
		info, err := os.ReadFile(dir + descriptor.Name())
		if os.IsNotExist(err) {
			continue
		}
		if !bytes.Contains(info, field) || bytes.Contains(info, fmt.Appendf(field, "%d\n", inode)) {
			return true
		}
	}
	return false
}
