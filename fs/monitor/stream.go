package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"reelfs/fs/volume"
)

// errCutOff says that a stream ended without a result.
var errCutOff = errors.New("the daemon ended before it had finished")

// progress says how far a job has come.
type progress struct {
	Stage   string           `json:"stage"`
	Work    *volume.Progress `json:"work,omitempty"`
	Outcome *volume.Outcome  `json:"outcome,omitempty"`
}

// event is a line of a job's stream. The last has no progress, and its error
// is empty on success.
type event struct {
	Progress *progress `json:"progress,omitempty"`
	Error    string    `json:"error,omitempty"`
}

// job is a long-running route. It reports from its own goroutine only.
type job func(ctx context.Context, r *http.Request, report func(progress)) error

// stream sends a job's progress and result as lines of JSON. The client's
// request returns at the first of them.
func stream(run job) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/x-ndjson")
		send := func(e event) {
			// If the client has left, the job learns it from its context.
			if json.NewEncoder(w).Encode(e) == nil {
				http.NewResponseController(w).Flush()
			}
		}
		var last event
		if err := run(r.Context(), r, func(p progress) { send(event{Progress: &p}) }); err != nil {
			last.Error = err.Error()
		}
		send(last)
	}
}

// follow reads a job's stream to its end, and returns the job's result.
func follow(body io.Reader, report func(progress)) error {
	for events := json.NewDecoder(body); ; {
		var e event
		switch err := events.Decode(&e); {
		case err != nil:
			return errCutOff
		case e.Progress != nil:
			report(*e.Progress)
		case e.Error != "":
			return errors.New(e.Error)
		default:
			return nil
		}
	}
}
