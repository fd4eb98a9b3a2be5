package sim

import (
	"testing"
	"time"

	"reelfs/layout"
	"reelfs/layout/geometry"
)

// Viewers come one by one until one is refused. At every step, those who are in
// and the room that is left must add up to about that number.
func TestRoomAgreesWithAdmission(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		Array
		policy layout.Policy
		buffer int64
		rate   geometry.Rate
		// others watch at a quarter of the rate from the start.
		others int
	}{
		"large buffer":  {policy: layout.TrackPair, buffer: 2 << 30, rate: movieRate},
		"usual buffer":  {policy: layout.TrackPair, buffer: 1 << 30, rate: movieRate},
		"small buffer":  {policy: layout.TrackPair, buffer: 256 << 20, rate: movieRate},
		"slow movies":   {policy: layout.TrackPair, buffer: 1 << 30, rate: movieRate / 4},
		"fast movies":   {policy: layout.TrackPair, buffer: 1 << 30, rate: movieRate * 4},
		"long visits":   {policy: layout.TrackPair, buffer: 2 << 30, rate: movieRate * 4},
		"mixed rates":   {policy: layout.TrackPair, buffer: 1 << 30, rate: movieRate, others: 40},
		"zoned layout":  {policy: layout.VARB, buffer: 1 << 30, rate: movieRate},
		"linear layout": {policy: layout.Linear, buffer: 1 << 30, rate: movieRate},
		"parity":        {policy: layout.TrackPair, buffer: 1 << 30, rate: movieRate * 2, Array: Array{Disks: 3, Parity: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			const movies, length = 60, 10 * time.Minute
			setup := Setup{
				Disk: geometry.Default().Scale(1 << 40), Array: c.Array, Policy: c.policy, Buffer: c.buffer,
				Strict: true, Chunk: time.Second / 2, Seed: 1,
			}
			for i := range movies + c.others {
				rate := c.rate
				if i >= movies {
					rate /= 4
				}
				setup.Movies = append(setup.Movies, Movie{rate.Bytes(length), layout.Constant(rate)})
			}
			w, err := newWorld(setup)
			if err != nil {
				t.Fatal(err)
			}
			defer w.sched.Close()
			for i := range c.others {
				w.watch(movies+i, 0)
				w.clock.Run(time.Second)
			}
			w.clock.Run(10 * time.Second)

			room := func() int { return w.sched.Room(w.maps[movies/2], c.rate) }
			var viewers, in []*viewer
			var foretold []int
			for i := 0; w.report(viewers).Refused == 0; i++ {
				foretold = append(foretold, len(in)+room())
				size := w.Movies[0].Size
				viewers = append(viewers, w.watch(i%movies, int64(i/movies)*size/10+w.random.Int64N(size/20)))
				w.clock.Run(max(time.Duration(c.rate/movieRate*2)*time.Second, time.Second))
				in, _ = guaranteed(viewers)
			}
			margin := max((len(in)+c.others/4)*15/100, 2)
			for i, n := range foretold {
				if n < len(in)-margin || n > len(in)+margin {
					t.Fatalf("%d were admitted, but after %d had come the room said %d", len(in), i, n)
				}
			}
			if n := room(); n > 1 {
				t.Errorf("a viewer was refused with room for %d", n)
			}
			t.Logf("%d foretold, %d admitted", foretold[0], len(in))

			for _, v := range viewers {
				v.stop()
			}
			w.clock.Run(10 * time.Second)
			if n := room(); n < foretold[0] {
				t.Errorf("the room was %d at first, but is %d after all have left", foretold[0], n)
			}
		})
	}
}
