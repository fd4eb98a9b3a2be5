package main

import (
	"errors"
	"math/rand/v2"
	"slices"

	"reelfs/hack/internal/emudisk"
)

// choice is how viewers pick their movies.
type choice string

// First and last crowd into as few movies as give everybody data of their own.
const (
	first choice = "first"
	last  choice = "last"
	mixed choice = "mixed"
)

// seatGap keeps one viewer's read-ahead out of the next one's data.
const seatGap = 32 * mib

var errNoSeats = errors.New("the library is too small for so many viewers to read distinct data: give more movies, or a shorter -play")

// seat is a stretch of a movie that only one viewer reads.
type seat struct {
	movie    int
	from, to int64
}

// seating is the free seats, in the order of a choice.
type seating struct {
	free   []seat
	random *rand.Rand
}

// newSeating cuts the library into seats of at least span bytes. It is the same
// for every filesystem.
func newSeating(l library, c choice, span int64) *seating {
	s := &seating{random: rand.New(rand.NewPCG(1, 1))}
	perMovie := l.movieSize / (span + seatGap)
	for movie := range l.movies {
		for i := range perMovie {
			width := l.movieSize / perMovie
			// Viewers in different movies should not be in step.
			from := i*width + s.random.Int64N(width-span-seatGap/2)
			s.free = append(s.free, seat{movie, from - from%emudisk.BlockSize, (i + 1) * width})
		}
	}
	switch c {
	case last:
		slices.Reverse(s.free)
	case mixed:
		s.shuffle(s.free)
	}
	return s
}

func (s *seating) shuffle(seats []seat) {
	s.random.Shuffle(len(seats), func(i, j int) { seats[i], seats[j] = seats[j], seats[i] })
}

// take returns n seats in the order of arrival.
func (s *seating) take(n int) ([]seat, error) {
	if n > len(s.free) {
		return nil, errNoSeats
	}
	seats := s.free[:n:n]
	s.free = s.free[n:]
	s.shuffle(seats)
	return seats, nil
}

// takeWhere returns the first free seat that suits, if there is one.
func (s *seating) takeWhere(suits func(seat) bool) (seat, bool) {
	i := slices.IndexFunc(s.free, suits)
	if i < 0 {
		return seat{}, false
	}
	found := s.free[i]
	s.free = slices.Delete(s.free, i, i+1)
	return found, true
}
