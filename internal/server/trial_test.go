package server_test

import (
	"os"
	"path/filepath"
	"testing"

	"torpor/internal/disk"
	"torpor/internal/ops"
)

func TestInterruptedFirstStartIsRedone(t *testing.T) {
	for name, missing := range map[string][]string{
		"before the last rename": nil,
		"amid the labels":        {"hot1/" + disk.LabelFile, "parity2/" + disk.LabelFile},
		"amid the directories":   {"data3", "data4", "parity1", "parity2"},
		"before the marker":      {"hot1", "hot2", "data1", "data2", "data3", "data4", "parity1", "parity2", "torpor.toml.first-start"},
	} {
		t.Run(name, func(t *testing.T) {
			path := trialPath(t)
			trial(t, path)
			must(t, os.Rename(path, path+".first-start"))
			for _, name := range missing {
				must(t, os.RemoveAll(filepath.Join(path, "..", name)))
			}
			cfg := trial(t, path)
			for _, dir := range append(cfg.Cold(), cfg.Hot.Disks...) {
				wantPrivate(t, filepath.Join(dir, disk.LabelFile))
			}
			serve(t, cfg, nil)
		})
	}
}

func TestTrialPoolOutlivesItsConfig(t *testing.T) {
	path := trialPath(t)
	label := filepath.Join(trial(t, path).Hot.Disks[0], disk.LabelFile)
	before, err := os.ReadFile(label)
	must(t, err)
	trial(t, path)
	must(t, os.Remove(path))
	wantError(t, ops.CreateTrial(t.Context(), path, quiet()), "restore the config")
	if after, err := os.ReadFile(label); string(after) != string(before) {
		t.Errorf("the label changed from %s to %s, %v", before, after, err)
	}
}
