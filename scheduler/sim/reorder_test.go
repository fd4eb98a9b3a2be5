package sim

import (
	"testing"
	"time"
)

// Samba reads several requests of one client at once, each in a thread that goes through its own 8 MiB.
func TestRequestsReadSideBySideAreOneViewer(t *testing.T) {
	t.Parallel()
	const request, piece = 8 << 20, 1 << 20
	for _, order := range [][]int64{{0, 1}, {1, 0}, {0, 1, 2, 3}, {3, 1, 0, 2}} {
		w, err := newWorld(headline(0).Setup)
		if err != nil {
			t.Fatal(err)
		}
		reader := w.files[0].Open()
		var read func(at, end int64)
		read = func(at, end int64) {
			if at < end {
				reader.Read(at, piece, nil, func(error) { read(at+piece, end) })
			}
		}
		for _, i := range order {
			read(i*request, (i+1)*request)
		}
		w.clock.Run(3 * time.Second)
		s := w.sched.Status()
		if len(s.Streams) != 1 || !s.Streams[0].Guaranteed || s.Streams[0].Position != int64(len(order))*request {
			t.Errorf("requests %v are the streams %+v", order, s.Streams)
		}
		if one := w.sched.Cost(w.maps[0], w.Movies[0].Timeline); s.Promised > 1.01*one {
			t.Errorf("requests %v hold %.3f of the disk, and one viewer %.3f", order, s.Promised, one)
		}
	}
}

func TestARequestThatWasOvertakenLongAgoIsNoSeek(t *testing.T) {
	t.Parallel()
	const request = 1 << 20
	w, err := newWorld(headline(0).Setup)
	if err != nil {
		t.Fatal(err)
	}
	reader := w.files[0].Open()
	// Nothing is read ahead of a first request, so the skipped one is not cached.
	for _, at := range []int64{0, 3, 2, 4} {
		reader.Read(at*request, request, nil, func(error) {})
		w.clock.Run(200 * time.Millisecond)
	}
	for at := int64(5); at < 10; at++ {
		reader.Read(at*request, request, nil, func(error) {})
	}
	if s := w.sched.Status(); len(s.Streams) != 1 {
		t.Errorf("one run of requests is the streams %+v", s.Streams)
	}
}
