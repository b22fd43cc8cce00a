package admin

import "testing"

func TestAWakeNamesItsUserAtEveryDoor(t *testing.T) {
	for want, w := range map[string]Wake{
		"curl at 10.0.0.2 for ann": {Bucket: "b", Program: "curl", Address: "10.0.0.2", KeyName: "ann"},
		"smbd for ann":             {Bucket: "b", Program: "smbd", KeyName: "ann"},
		"curl at 10.0.0.2":         {Bucket: "b", Program: "curl", Address: "10.0.0.2"},
		"":                         {Program: "updatedb"},
	} {
		if got := w.Reader(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
