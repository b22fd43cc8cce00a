package admin

// Login starts a browser's session.
type Login struct {
	AccessKey string `json:"access_key"`
	SecretKey string `json:"secret_key"`
}
