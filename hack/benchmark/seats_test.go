package main

import (
	"errors"
	"testing"
)

func TestViewersReadDistinctData(t *testing.T) {
	const span = 118e6
	l := library{movies: 60, movieSize: 1 << 30}
	for c, within := range map[choice][2]int{first: {0, 9}, last: {50, 59}, mixed: {0, 59}} {
		seats, err := newSeating(l, c, span).take(66)
		if err != nil {
			t.Fatal(err)
		}
		for i, s := range seats {
			if s.movie < within[0] || s.movie > within[1] || s.from+span+seatGap/2 > s.to || s.to > l.movieSize {
				t.Errorf("%s: bad seat %+v", c, s)
			}
			for _, other := range seats[:i] {
				if s.movie == other.movie && s.from < other.to && other.from < s.to {
					t.Errorf("%s: %+v overlaps %+v", c, s, other)
				}
			}
		}
	}
	if _, err := newSeating(l, mixed, span).take(1000); !errors.Is(err, errNoSeats) {
		t.Errorf("seating 1000 gave %v", err)
	}
}
