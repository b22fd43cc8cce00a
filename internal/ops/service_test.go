package ops

import (
	"os"
	"os/user"
	"path/filepath"
	"testing"
)

func TestPoolIsTheServicesOnlyWithItsUnitAndUser(t *testing.T) {
	me, err := user.Current()
	if err != nil {
		t.Skip("needs a user with a name:", err)
	}
	dir := t.TempDir()
	unit := filepath.Join(dir, "torpor.service")
	if _, ok := packagedOwner(dir, unit, me.Username); ok {
		t.Error("with no package, root would be refused a pool that it has always served")
	}
	if err := os.WriteFile(unit, nil, 0o644); err != nil {
		t.Fatal(err)
	}
	if owner, ok := packagedOwner(dir, unit, me.Username); !ok || owner.uid != os.Getuid() {
		t.Errorf("with the package, got %v and %v", owner, ok)
	}
	if _, ok := packagedOwner(dir, unit, "nobody"); ok && me.Username != "nobody" {
		t.Error("another user's directory is taken for the service's")
	}
}
