package mount

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Failure is why the mount is lost, or nil. Samba's view of it, or an open file, keeps the connection after an unmount.
func (m *Mount) Failure() error {
	select {
	case <-m.served:
	default:
		if !m.wasListed || !isUnlisted(m.config.Dir) {
			return nil
		}
	}
	return fmt.Errorf("another program has unmounted the shares from %s: restart the server to mount them", m.config.Dir)
}

// tableEscapes are those of fstab(5).
var tableEscapes = strings.NewReplacer(" ", `\040`, "\t", `\011`, "\n", `\012`, `\`, `\134`)

// isUnlisted reports whether the table of mounts is known to lack the one at dir.
func isUnlisted(dir string) bool {
	table, err := os.ReadFile("/proc/self/mounts")
	return err == nil && !strings.Contains(string(table), " "+tableEscapes.Replace(filepath.Clean(dir))+" "+Type+" ")
}
