// Package web serves a mount's status page and its metrics. Both are read-only.
//
// The server renders all HTML, so names are escaped in one place. The page's
// script only fetches parts of it anew.
package web

import (
	"context"
	"embed"
	"fmt"
	stdlog "log"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/net/netutil"

	"reelfs/fs/monitor/platter"
	"reelfs/fs/volume"
)

const (
	// maxConnections keeps clients from using up the daemon's descriptors and memory.
	maxConnections = 128
	maxHeaderBytes = 32 << 10

	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)

//go:embed assets
var assets embed.FS

// Volume is what the page needs of a volume.
type Volume interface {
	Status() volume.Status
	Groups() []volume.DiskGroup
	Library() []volume.Movie
}

// site is the page of one mount. Requests are answered from what it has last
// seen, so their number makes no difference to the volume.
type site struct {
	volume   Volume
	dir      string
	groups   []volume.DiskGroup
	platters []platter.Platter

	history history
	shelf   shelf
	// rendering lets the page take at most one processor from the viewers.
	rendering sync.Mutex
}

func newSite(v Volume, dir string) *site {
	s := &site{volume: v, dir: dir, groups: v.Groups()}
	s.platters = platter.New(s.groups)
	s.history.add(v.Status(), time.Now())
	return s
}

// Serve starts serving the page of a volume that is mounted on dir.
func Serve(address netip.AddrPort, v Volume, dir string, log *logrus.Logger) (stop func(), err error) {
	l, err := listen(address)
	if err != nil {
		return nil, err
	}
	s, complaints := newSite(v, dir), log.WriterLevel(logrus.WarnLevel)
	server := &http.Server{
		Handler:     guard(s.routes(), address.Addr().IsLoopback()),
		ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 30 * time.Second,
		MaxHeaderBytes: maxHeaderBytes, DisableGeneralOptionsHandler: true, ErrorLog: stdlog.New(complaints, "", 0),
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { s.history.follow(ctx, v) })
	running.Go(func() {
		if err := server.Serve(netutil.LimitListener(l, maxConnections)); ctx.Err() == nil {
			log.Errorf("the status page has stopped: %v", err)
		}
	})
	return func() {
		cancel()
		server.Close()
		running.Wait()
		complaints.Close()
	}, nil
}

func (s *site) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/{$}", s.fresh(s.render("page")))
	for _, part := range []string{"live", "platters", "library"} {
		mux.Handle("/part/"+part, s.fresh(s.render(part)))
	}
	mux.Handle("/metrics", s.fresh(metrics(&s.history)))
	for _, name := range []string{"page.css", "page.js", "icon.svg"} {
		mux.HandleFunc("/"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, assets, "assets/"+name) })
	}
	return mux
}

// fresh keeps a volume that hangs from looking well.
func (s *site) fresh(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if age := time.Since(s.history.latest().at); age > staleAfter {
			http.Error(w, fmt.Sprintf("the volume has not answered for %.0f s", age.Seconds()), http.StatusServiceUnavailable)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// guard lets only reads through. On loopback it also refuses other hosts' names,
// which a web site could point at this machine to read the page (DNS rebinding).
func guard(next http.Handler, loopback bool) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", contentPolicy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		switch {
		case loopback && !namesLoopback(r.Host):
			http.Error(w, "this page answers only to localhost, 127.0.0.1 and [::1]", http.StatusForbidden)
		case r.Method != http.MethodGet && r.Method != http.MethodHead:
			h.Set("Allow", "GET, HEAD")
			http.Error(w, "this page is read-only", http.StatusMethodNotAllowed)
		default:
			next.ServeHTTP(w, r)
		}
	})
}
