package server

import (
	"crypto/rand"
	"strings"

	"torpor/internal/account"
	"torpor/internal/config"
	"torpor/internal/ops"
)

// trialName is the user of a trial pool, and that user's share.
const trialName = "demo"

// addTrialUser gives a trial pool that has no user and no bucket something to log in to. It returns the password, if it made one.
func addTrialUser(cfg *config.Config, box *ops.Box, users *account.Users) (password string, err error) {
	if !ops.IsTrial(cfg) || cfg.Files.WebDAV == "" {
		return "", nil
	}
	if all, err := users.List(); err != nil || len(all) > 0 {
		return "", err
	}
	if all, err := box.Store.Buckets(); err != nil || len(all) > 0 {
		return "", err
	}
	password = strings.ToLower(rand.Text()[:16])
	if _, err := users.Add(trialName, password, false); err != nil {
		return "", err
	}
	_, err = users.SetShare(account.Share{Name: trialName, Write: []string{trialName}})
	return password, err
}
