package web

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"
)

// ParseAddress reads a port, which means loopback, or an IP address and a port.
// Names other than localhost are refused: at boot there may be nobody to ask.
func ParseAddress(text string) (netip.AddrPort, error) {
	const examples = "give a port such as 8080, or an address such as 127.0.0.1:8080, [::1]:8080 or 0.0.0.0:8080"
	host, port := "", text
	if strings.Contains(text, ":") {
		var err error
		if host, port, err = net.SplitHostPort(text); err != nil {
			return netip.AddrPort{}, errors.New(examples)
		}
	}
	if host == "" || strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	ip, err := netip.ParseAddr(host)
	if err != nil {
		return netip.AddrPort{}, errors.New("the host is not an IP address: " + examples)
	}
	n, err := strconv.ParseUint(port, 10, 16)
	if err != nil || n == 0 {
		return netip.AddrPort{}, errors.New("the port is not a number from 1 to 65535: " + examples)
	}
	return netip.AddrPortFrom(ip.Unmap(), uint16(n)), nil
}

func listen(address netip.AddrPort) (net.Listener, error) {
	network := "tcp"
	if address.Addr().Is4() {
		network = "tcp4" // or 0.0.0.0 would take in IPv6 as well
	}
	l, err := net.ListenTCP(network, net.TCPAddrFromAddrPort(address))
	switch {
	case err == nil:
		return l, nil
	case errors.Is(err, syscall.EADDRINUSE):
		err = errors.New("the port is in use; give --http another")
	case errors.Is(err, syscall.EACCES):
		err = errors.New("the port needs privileges; give --http one from 1024 on")
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		err = errors.New("this machine has no such address")
	}
	return nil, fmt.Errorf("cannot serve the status page on %s: %w", address, err)
}

// namesLoopback reports whether a Host header can only mean this machine. Any
// port will do, as a tunnel changes it.
func namesLoopback(header string) bool {
	host, _, err := net.SplitHostPort(header)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(header, "["), "]")
	}
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}
