package web

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"reelfs/fs/monitor/platter"
	"reelfs/fs/volume"
	"reelfs/layout/geometry"
)

const (
	// shelfLife is how long a list of the movies is used.
	shelfLife = 4 * time.Second
	// listedMovies is how many the page lists. The others are found by name.
	listedMovies = 100
)

// palette colours movies on the dark platter. Neighbours differ most.
var palette = []string{"#4c9be8", "#f2b84b", "#43c59e", "#a583ec", "#ee7d6b", "#55c3dd", "#e588bd", "#9ac75f", "#7587ee", "#f0995a", "#3fb0ad"}

func colour(m volume.Movie) string { return palette[uint64(m.Ino)%uint64(len(palette))] }

// shelf is the library as it was lately. site.rendering guards it.
type shelf struct {
	at time.Time
	// movies is in the order of their names.
	movies []shelved
	// drawn holds each platter with all movies on it, once that was asked for.
	drawn []template.HTML
}

type shelved struct {
	volume.Movie
	folded string
}

func (s *site) library() *shelf {
	if time.Since(s.shelf.at) > shelfLife {
		s.shelf = shelf{at: time.Now()}
		for _, m := range s.volume.Library() {
			s.shelf.movies = append(s.shelf.movies, shelved{m, strings.ToLower(m.Path)})
		}
		slices.SortStableFunc(s.shelf.movies, func(a, b shelved) int { return cmp.Compare(a.folded, b.folded) })
	}
	return &s.shelf
}

// marks returns where a movie lies on each group that holds any of it.
func (s *site) marks(m volume.Movie) map[int]platter.Mark {
	// A group's offsets count the bytes of all its data disks.
	var width int64
	for _, d := range s.history.latest().Disks[:len(s.groups[0].Disks)] {
		if !d.Parity {
			width++
		}
	}
	marks := map[int]platter.Mark{}
	for runs := m.Footprint; len(runs) > 0; {
		mark, group := platter.Mark{Name: m.Path, Colour: colour(m), Link: fmt.Sprint("?movie=", m.Ino)}, runs[0].Disk
		for ; len(runs) > 0 && runs[0].Disk == group; runs = runs[1:] {
			mark.Spans = append(mark.Spans, platter.Span{From: runs[0].Physical / geometry.Offset(width), Length: runs[0].Length / width})
		}
		marks[int(group)] = mark
	}
	return marks
}

func (s *site) drawn() []template.HTML {
	shelf := s.library()
	if shelf.drawn == nil {
		marks := make([][]platter.Mark, len(s.platters))
		for _, m := range shelf.movies {
			for group, mark := range s.marks(m.Movie) {
				marks[group] = append(marks[group], mark)
			}
		}
		for i, p := range s.platters {
			shelf.drawn = append(shelf.drawn, template.HTML(p.Blank()+`<g class="movies">`+p.Marks(marks[i])+"</g>"))
		}
	}
	return shelf.drawn
}

// listing is the movies that a search has found.
type listing struct {
	Movies       []volume.Movie
	Found, Total int
}

// find returns the movies whose paths hold all the words.
func (sh *shelf) find(query string) listing {
	l, words := listing{Total: len(sh.movies)}, strings.Fields(strings.ToLower(query))
	for _, m := range sh.movies {
		if slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(m.folded, word) }) {
			continue
		}
		if l.Found++; l.Found <= listedMovies {
			l.Movies = append(l.Movies, m.Movie)
		}
	}
	return l
}
