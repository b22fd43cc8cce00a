package config

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
)

const (
	defaultListen  = "127.0.0.1:9000"
	defaultConsole = "127.0.0.1:9001"
)

// hostName is a DNS name. It ends in a label that starts with a letter, which
// tells it from a mistyped IPv4 address.
var hostName = regexp.MustCompile(`^([A-Za-z0-9_-]+\.)*[A-Za-z][A-Za-z0-9_-]*\.?$`)

func readAddresses(root value) (listen, console string) {
	listen = root.key("listen").address(defaultListen)
	console = root.key("console").address(defaultConsole)
	if collide(listen, console) {
		culprit := root.key("console")
		if !culprit.present() {
			culprit = root.key("listen")
		}
		culprit.fail("listen and console are both %q: give each a port of its own", listen)
	}
	return listen, console
}

func (v value) address(fallback string) string {
	address, ok := v.text(fallback)
	if !ok {
		return fallback
	}
	if !validAddress(address) {
		v.fail("%s = %q is not an address: write a host and a port up to 65535, such as %q", v.name, address, fallback)
		return fallback
	}
	return address
}

// SetAddresses overrides the config's addresses with those that are not empty.
func (c *Config) SetAddresses(listen, console string) error {
	listen, console = cmp.Or(listen, c.Listen), cmp.Or(console, c.Console)
	if err := checkAddresses(listen, console); err != nil {
		return err
	}
	c.Listen, c.Console = listen, console
	return nil
}

func checkAddresses(listen, console string) error {
	if err := cmp.Or(CheckAddress(listen), CheckAddress(console)); err != nil {
		return err
	}
	if collide(listen, console) {
		return fmt.Errorf("S3 and the console are both at %s: give each a port of its own", listen)
	}
	return nil
}

func collide(listen, console string) bool {
	_, port, _ := net.SplitHostPort(listen)
	return listen == console && port != "0"
}

// CheckAddress refuses from a flag what the config would refuse.
func CheckAddress(address string) error {
	if !validAddress(address) {
		return fmt.Errorf("%q is not an address: write a host and a port up to 65535, such as %q, or %q for the whole network", address, defaultListen, ":9000")
	}
	return nil
}

func validAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return false
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return false
	}
	_, err = netip.ParseAddr(host)
	return err == nil || host == "" || hostName.MatchString(host)
}
