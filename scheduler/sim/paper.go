package sim

import (
	"time"

	"reelfs/layout"
)

// audiences is how many sequences of requests PaperAdmits averages over.
const audiences = 400

// reservation is what the NCTT paper holds for a viewer throughout a movie.
type reservation struct {
	transfer time.Duration // of the slowest round
	buffer   int64
}

func (w *world) reservation(movie int) reservation {
	m, round := w.Movies[movie], w.round(w.Movies[movie])
	var r reservation
	if w.Baseline == CRT {
		zones, read := w.crtZones(m)
		// Enough is read before playing to cover the worst shortfall. A block
		// is held from the round before it is played.
		var supplied, surplus, shortfall int64
		for i, zone := range zones {
			supplied += w.Disk.Zones[zone].Rate.Bytes(read)
			surplus = max(surplus, supplied-min(m.Timeline.Played(time.Duration(i-1)*round), m.Size))
			shortfall = max(shortfall, min(m.Timeline.Played(time.Duration(i+1)*round), m.Size)-supplied)
		}
		return reservation{read, surplus + shortfall}
	}
	var before layout.Span
	for _, s := range m.Timeline.Rounds(m.Size, round, w.Params.Block) {
		r.transfer = max(r.transfer, w.space.Transfer(w.maps[movie].Within(s.From, s.To, w.Params.Block)))
		r.buffer, before = max(r.buffer, s.To-before.From), s
	}
	return r
}

// PaperAdmits returns how many viewers, on average, the NCTT paper's test
// admits before it first refuses one. Each holds the slowest round of its movie
// and the two largest neighbouring rounds of buffer, wherever it is in the movie.
func PaperAdmits(s Scenario) (float64, error) {
	w, err := newWorld(s.Setup)
	if err != nil {
		return 0, err
	}
	defer w.sched.Close()
	reserved := map[int]reservation{}
	round, admitted := w.round(w.Movies[0]), 0
	for range audiences {
		var sum reservation
		next := w.picker(s)
		for viewers := 1; ; viewers++ {
			movie := next()
			r, known := reserved[movie]
			if !known {
				r = w.reservation(movie)
				reserved[movie] = r
			}
			sum.transfer, sum.buffer = sum.transfer+r.transfer, sum.buffer+r.buffer
			access := w.Disk.Seek(1/float64(viewers)) + w.Disk.Rotation()
			if sum.transfer+time.Duration(viewers)*access > round || sum.buffer > w.Buffer {
				break
			}
			admitted++
		}
	}
	return float64(admitted) / audiences, nil
}
