package web

import (
	"bytes"
	"fmt"
	"html/template"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"

	"reelfs/fs/monitor"
	"reelfs/fs/monitor/platter"
	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
)

// maxQueryBytes is more than any name in a path.
const maxQueryBytes = 1024

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"escape": text.Escape, "size": text.Size, "bitrate": text.Bitrate, "count": text.Count, "percent": text.Percent,
	"service": text.Service, "guarantees": text.Guarantees, "profile": text.Profile, "troubles": text.Troubles,
	"share": monitor.Share, "buffered": monitor.Buffered, "colour": colour,
	"base":   func(p string) string { return text.Escape(path.Base(p)) },
	"folder": func(p string) string { return text.Escape(strings.Trim(strings.TrimSuffix(p, path.Base(p)), "/")) },
	"width":  func(share float64) string { return fmt.Sprintf("%.1f%%", 100*min(share, 1)) },
}).ParseFS(assets, "assets/*.html"))

func (s *site) render(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		v := view{site: s, look: s.history.latest(), Query: query.Get("q")}
		if len(v.Query) > maxQueryBytes {
			http.Error(w, fmt.Sprintf("a search may have up to %d bytes", maxQueryBytes), http.StatusBadRequest)
			return
		}
		// Anything but a movie's number chooses none.
		ino, _ := strconv.ParseUint(query.Get("movie"), 10, 64)
		v.Ino = volume.Ino(ino)
		html, err := v.execute(name)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_, _ = w.Write(html) // the client may have left
	}
}

// view is what the templates see.
type view struct {
	site *site
	*look
	// Query is the search, and Ino the movie that was chosen.
	Query string
	Ino   volume.Ino
}

func (v view) execute(name string) ([]byte, error) {
	v.site.rendering.Lock()
	defer v.site.rendering.Unlock()
	var html bytes.Buffer
	err := templates.ExecuteTemplate(&html, name, v)
	return html.Bytes(), err
}

func (v view) Dir() string                { return v.site.dir }
func (v view) Used() int64                { return v.CapacityBytes - v.FreeBytes }
func (v view) Audience() monitor.Audience { return monitor.NewAudience(v.Streams) }
func (v view) Listing() listing           { return v.site.library().find(v.Query) }

// RoomWords returns the number of viewers, the words after it, and the room at other rates.
func (v view) RoomWords() [3]string {
	first, others := text.Room(v.Room)
	number, rest, _ := strings.Cut(first, " ")
	return [3]string{number, rest, others}
}

func (v view) Chosen() *volume.Movie {
	for _, m := range v.site.library().movies {
		if m.Ino == v.Ino {
			return &m.Movie
		}
	}
	return nil
}

// drawing is a group of disks. Package platter has escaped the names in it.
type drawing struct {
	Name string
	// Curve is empty if it would repeat the one before.
	Platter, Chosen, Curve template.HTML
}

func (v view) Drawings() []drawing {
	s := v.site
	var chosen map[int]platter.Mark
	if m := v.Chosen(); m != nil {
		chosen = s.marks(*m)
	}
	drawings := make([]drawing, len(s.platters))
	for i, drawn := range s.drawn() {
		d := drawing{Name: text.Disks(s.groups[i]), Platter: drawn, Chosen: template.HTML(s.platters[i].Marks([]platter.Mark{chosen[i]}))}
		alike := func(g volume.DiskGroup) bool { return slices.Equal(g.Zones, s.groups[i].Zones) }
		if slices.IndexFunc(s.groups, alike) == i {
			var marks []platter.Mark
			for group, g := range s.groups {
				if alike(g) {
					marks = append(marks, chosen[group])
				}
			}
			d.Curve = template.HTML(s.platters[i].Curve(marks))
		}
		drawings[i] = d
	}
	return drawings
}

// head is where a stream is reading.
type head struct {
	volume.StreamStatus
	X, Y float64
}

// Heads returns the streams on each platter.
func (v view) Heads() [][]head {
	heads := make([][]head, len(v.site.platters))
	for _, s := range v.Streams {
		if s.Head != nil {
			x, y := v.site.platters[s.Head.Group].Point(s.Head.Physical)
			heads[s.Head.Group] = append(heads[s.Head.Group], head{s, x, y})
		}
	}
	return heads
}

// layer is one class in the chart of disk time, which is chartLooks wide and 100 high.
type layer struct {
	Class, Path string
	Share       float64
}

func (v view) Busy() (now monitor.ByClass) {
	if len(v.busy) > 0 {
		now = v.busy[len(v.busy)-1]
	}
	return now
}

func (v view) Layers() []layer {
	var layers []layer
	below := make([]float64, len(v.busy))
	for class, name := range monitor.Classes {
		var columns strings.Builder
		for i, shares := range v.busy {
			if height := 100 * shares[class]; height >= 0.05 {
				fmt.Fprintf(&columns, "M%d.5 %.1fv-%.1f", chartLooks-len(v.busy)+i, 100-below[i], height)
				below[i] += height
			}
		}
		layers = append(layers, layer{name, columns.String(), v.Busy()[class]})
	}
	return layers
}
