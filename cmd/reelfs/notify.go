package main

import (
	"net"
	"os"
	"time"
)

// notify tells systemd of a new state, as sd_notify(3) does.
func (m *mounting) notify(state, status string) {
	socket := os.Getenv("NOTIFY_SOCKET")
	// A daemon would speak for the service whose script has started it.
	if socket == "" || m.daemon {
		return
	}
	// Go takes a leading @ for an abstract socket, as systemd does.
	conn, err := net.Dial("unixgram", socket)
	if err == nil {
		defer conn.Close()
		_ = conn.SetWriteDeadline(time.Now().Add(answerWait)) // it fails only on a closed socket
		_, err = conn.Write([]byte(state + "\nSTATUS=" + escape(status) + "\n"))
	}
	if err != nil {
		m.log.Warnf("cannot send %s to NOTIFY_SOCKET: %v", state, err)
	}
}
