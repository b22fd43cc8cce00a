package config

// TLS is the table [tls]. It has both files, or Generate, or nothing.
type TLS struct {
	Cert, Key string
	Generate  bool
}

// Enabled reports whether the ports speak HTTPS.
func (t TLS) Enabled() bool { return t.Generate || t.Cert != "" }

func readTLS(table value, c *Config) TLS {
	table.checkKeys()
	cert, key, generate := table.key("cert"), table.key("key"), table.key("generate")
	t := TLS{Cert: cert.file(c, "/etc/torpor/fullchain.pem"), Key: key.file(c, "/etc/torpor/privkey.pem"), Generate: generate.flag()}
	switch {
	case t.Generate && (cert.present() || key.present()):
		generate.fail("[tls] has both generate = true and a certificate of your own: remove one of them")
	case cert.present() && !key.present():
		key.failMissing(`[tls] has a cert but no key: add key = "/etc/torpor/privkey.pem"`)
	case key.present() && !cert.present():
		cert.failMissing(`[tls] has a key but no cert: add cert = "/etc/torpor/fullchain.pem"`)
	case table.present() && !cert.present() && !generate.present():
		// Serving plain HTTP would surprise whoever wrote the table.
		generate.failMissing("[tls] is empty: give it cert and key, or generate = true, or remove it for plain HTTP")
	}
	return t
}
