package admin

// Drives are the machine's drives that are not the pool's.
type Drives struct {
	Drives []Drive `json:"drives"`
	// Problem says why the server can list and format none.
	Problem string `json:"problem,omitempty"`
}

// Drive is a whole drive that is plugged in.
type Drive struct {
	Node string `json:"node"`
	// ID tells it from any drive that takes its node.
	ID         string `json:"id"`
	Model      string `json:"model,omitempty"`
	Serial     string `json:"serial,omitempty"`
	SizeBytes  int64  `json:"size_bytes"`
	Rotational bool   `json:"rotational"`
	// Refusal says why it cannot join the pool. It is empty for a blank drive, and for one that Torpor has formatted and not used.
	Refusal string `json:"refusal,omitempty"`
}

// DriveChoice names a drive to format and mount, in place of a directory. Its fields are a Drive's Node and ID.
type DriveChoice struct {
	Drive   string `json:"drive,omitempty"`
	DriveID string `json:"drive_id,omitempty"`
}
