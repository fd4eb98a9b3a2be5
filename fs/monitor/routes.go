package monitor

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"strconv"

	"reelfs/fs/volume"
)

// Status is a volume's status, and that of the daemon that serves it.
type Status struct {
	volume.Status
	Mountpoint string `json:"mountpoint"`
	PID        int    `json:"pid"`
	// LogFile is empty if the daemon logs to standard error.
	LogFile string `json:"log_file"`
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /status", s.withVolume(s.status))
	mux.Handle("GET /map/{inode}", s.withVolume(s.fileMap))
	mux.Handle("POST /task", s.withVolume(stream(s.task)))
	mux.Handle("GET /wait", stream(s.wait))
	mux.HandleFunc("POST /stop", s.askStop)
	return mux
}

func (s *Server) status(w http.ResponseWriter, _ *http.Request) {
	status := Status{Status: s.volume.Status(), Mountpoint: s.mount.Dir, PID: os.Getpid(), LogFile: s.logFile}
	// Scripts iterate over the arrays, so none may be null.
	status.Disks = append([]volume.DiskStatus{}, status.Disks...)
	status.Streams = append([]volume.StreamStatus{}, status.Streams...)
	reply(w, status)
}

func (s *Server) fileMap(w http.ResponseWriter, r *http.Request) {
	ino, err := strconv.ParseUint(r.PathValue("inode"), 10, 64)
	if err != nil {
		http.Error(w, "not an inode number", http.StatusBadRequest)
		return
	}
	m, err := s.volume.Map(r.Context(), volume.Ino(ino))
	if err != nil {
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		return
	}
	m.Timeline = append([]int64{}, m.Timeline...)
	m.Extents = append([]volume.MapExtent{}, m.Extents...)
	m.DiskSizes = append([]int64{}, m.DiskSizes...)
	reply(w, m)
}

func (s *Server) wait(ctx context.Context, _ *http.Request, report func(progress)) error {
	report(progress{Stage: "mounted"})
	select {
	case <-s.ended:
		return s.result
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Server) askStop(http.ResponseWriter, *http.Request) {
	select {
	case s.stop <- struct{}{}:
	default:
	}
}

// document is the answer to a route that does not stream.
type document interface{ Status | volume.FileMap }

func reply[T document](w http.ResponseWriter, doc T) {
	body, err := json.Marshal(doc)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(body) // the client may have left
}
