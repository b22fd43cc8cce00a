package admin

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// ContactFile is the name of the Contact on each healthy hot disk.
const ContactFile = "server.json"

// Contact tells whoever may read the hot disks how to reach the running server.
// A server that is killed leaves its contact behind, with a token that is void.
type Contact struct {
	// Console is the host and port of the admin API.
	Console string `json:"console"`
	Token   string `json:"token"`
}

func readContact(hotDisk string) (Contact, error) {
	f, err := os.Open(filepath.Join(hotDisk, ContactFile))
	if err != nil {
		return Contact{}, err
	}
	defer f.Close()
	var contact Contact
	if err := json.NewDecoder(io.LimitReader(f, 4096)).Decode(&contact); err != nil {
		return Contact{}, fmt.Errorf("%s: %w", f.Name(), err)
	}
	return contact, nil
}
