package config

import (
	"net/netip"
	"regexp"
	"strings"
)

// S3 is the table [s3].
type S3 struct {
	SignatureV2 bool
	// Domains are in lower case, with no final dot.
	Domains []string
	// TrustedProxies is nil if it is left to the default, and empty if no proxy is trusted.
	TrustedProxies []netip.Prefix
	// AccessLog is empty if there is none.
	AccessLog string
}

func readS3(table value, c *Config) S3 {
	table.checkKeys()
	return S3{
		SignatureV2:    table.key("signature_v2").flag(),
		Domains:        readDomains(table.key("domains")),
		TrustedProxies: readProxies(table.key("trusted_proxies")),
		AccessLog:      table.key("access_log").file(c, "/var/log/torpor/access.log"),
	}
}

var domainSyntax = regexp.MustCompile(`^([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.)*[a-z]([a-z0-9-]{0,61}[a-z0-9])?$`)

// IsDomain reports whether name is a DNS name in lower case that a certificate can hold.
func IsDomain(name string) bool { return len(name) <= 253 && domainSyntax.MatchString(name) }

func readDomains(list value) (domains []string) {
	items, _ := list.list(`a list of names, such as ["s3.example.org"]`)
	for _, item := range items {
		text, ok := item.text("s3.example.org")
		domain := strings.ToLower(strings.TrimSuffix(text, "."))
		if ok && !IsDomain(domain) {
			item.fail(`%+q is not a domain: write a DNS name in ASCII, with no scheme, port or "*.", such as "s3.example.org"`, text)
		}
		domains = append(domains, domain)
	}
	return domains
}

func readProxies(list value) []netip.Prefix {
	items, ok := list.list(`a list of addresses and networks, such as ["192.168.1.2", "172.17.0.0/16"]`)
	if !ok {
		return nil
	}
	proxies := []netip.Prefix{}
	for _, item := range items {
		text, ok := item.text("192.168.1.2")
		if !ok {
			continue
		}
		prefix, err := netip.ParsePrefix(text)
		if address, notOne := netip.ParseAddr(text); notOne == nil && address.Zone() == "" {
			prefix, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		switch {
		case err != nil || prefix.Addr().Is4In6():
			item.fail(`%+q is not a proxy's address: write an IP address or a network, with no port, such as "192.168.1.2" or "172.17.0.0/16"`, text)
		case prefix != prefix.Masked():
			item.fail("%q could mean one address or its network: write %q or %q", text, prefix.Addr(), prefix.Masked())
		}
		proxies = append(proxies, prefix)
	}
	return proxies
}
