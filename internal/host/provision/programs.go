package provision

import (
	"context"
	"fmt"
)

// CheckPrograms finds a program that is missing before a drive is half done.
func CheckPrograms() error {
	for _, program := range []string{"mkfs.ext4", "wipefs", "partx", "findmnt", "mount"} {
		if _, err := run(context.Background(), program, "-V"); err != nil {
			return fmt.Errorf("drives can't be prepared: %w", err)
		}
	}
	return nil
}
