package admin

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"time"

	"torpor/internal/disk"
)

// ContactFile is the name of the Contact on each healthy hot disk.
const ContactFile = "server.json"

// ContactName is the TLS server name that the commands ask for. It has a certificate of its own, so that
// they work whatever names the port's certificate has, whoever signed it, and when it has expired.
const ContactName = "verbs.torpor.invalid"

// Contact tells whoever may read the hot disks how to reach the running server.
// A server that is killed leaves its contact behind, with a token that is void.
type Contact struct {
	// Console is the host and port of the admin API.
	Console string `json:"console"`
	Token   string `json:"token"`
	// Certificate is set if the port speaks TLS. It is in PEM, and is shown to a client that asks for ContactName.
	Certificate string `json:"certificate,omitempty"`
}

// contactTimeout gives up on a hot disk that hangs, so that the next one is tried.
const contactTimeout = 5 * time.Second

func readContact(hotDisk string) (Contact, error) {
	content, err := disk.ReadFile(disk.WithTimeout(disk.Dir(hotDisk), contactTimeout), ContactFile, 4096)
	if err != nil {
		return Contact{}, err
	}
	var contact Contact
	if err := json.Unmarshal(content, &contact); err != nil {
		return Contact{}, fmt.Errorf("%s: %w", filepath.Join(hotDisk, ContactFile), err)
	}
	return contact, nil
}
