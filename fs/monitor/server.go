// Package monitor is a mount's control socket, and the client that finds it
// from any path in the mount. They speak HTTP and JSON.
package monitor

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"time"

	"reelfs/fs/volume"
	"reelfs/layout"
)

// farewell is how long a client may take to collect the daemon's result.
const farewell = 2 * time.Second

// Volume is what the routes need of a volume.
type Volume interface {
	Status() volume.Status
	Map(context.Context, volume.Ino) (volume.FileMap, error)
	Scrub(context.Context, func(volume.Progress)) ([]volume.Outcome, error)
	Replace(ctx context.Context, old, path string, force bool, report func(volume.Progress)) ([]volume.Outcome, error)
	Archive(context.Context, []volume.Ino, func(volume.Progress)) ([]volume.Outcome, error)
	Evict(context.Context, []volume.Ino, func(volume.Progress)) ([]volume.Outcome, error)
	Restore(context.Context, []volume.Ino, func(volume.Progress)) ([]volume.Outcome, error)
	Relayout(context.Context, []volume.Ino, layout.Policy, func(volume.Progress)) ([]volume.Outcome, error)
}

// Server answers on the control socket of one mount.
type Server struct {
	volume  Volume
	mount   Mount
	logFile string
	http    *http.Server

	// using is read-held by each request that uses the volume, and open ends
	// when they must let go of it.
	using  sync.RWMutex
	open   context.Context
	retire context.CancelFunc

	stop chan struct{}
	// result is set before ended is closed.
	ended  chan struct{}
	result error
}

// Serve starts answering for m on a socket in dir, which SocketDir gave.
// logFile is where the daemon logs, or empty for standard error.
//
// Call Retire before closing the volume, and Finish after.
func Serve(v Volume, m Mount, dir, logFile string) (*Server, error) {
	l, err := listen(socketPath(dir, m))
	if err != nil {
		return nil, fmt.Errorf("cannot make the control socket: %w", err)
	}
	s := &Server{volume: v, mount: m, logFile: logFile, stop: make(chan struct{}, 1), ended: make(chan struct{})}
	s.open, s.retire = context.WithCancel(context.Background())
	s.http = &http.Server{Handler: s.routes(), ReadHeaderTimeout: time.Minute}
	go func() { _ = s.http.Serve(l) }() // it returns at Finish
	return s, nil
}

// StopAsked delivers a client's request that the daemon end.
func (s *Server) StopAsked() <-chan struct{} { return s.stop }

// Retire cancels the requests that use the volume, waits for them, and refuses
// new ones.
func (s *Server) Retire() {
	s.retire()
	s.using.Lock()
	defer s.using.Unlock()
}

// Finish tells the waiting clients how the daemon ended, and closes the socket.
func (s *Server) Finish(result error) {
	s.result = result
	close(s.ended)
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		s.http.Close()
	}
}

// withVolume keeps the volume open while h runs. The request's context ends
// when the client leaves or the volume is to close.
func (s *Server) withVolume(h http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.using.RLock()
		defer s.using.RUnlock()
		if s.open.Err() != nil {
			http.Error(w, "the volume is being unmounted", http.StatusServiceUnavailable)
			return
		}
		ctx, cancel := context.WithCancel(r.Context())
		defer cancel()
		defer context.AfterFunc(s.open, func() {
			cancel()
			// A client that has stopped reading must not hold up the unmount.
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(farewell))
		})()
		h(w, r.WithContext(ctx))
	}
}
