package web

import (
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"reelfs/fs/monitor/text"
	"reelfs/fs/volume"
	"reelfs/layout"
	"reelfs/layout/geometry"
)

const hostile = `<img src=x onerror=alert(1)>"'&` + "\x1b\xff\u202e"

// fakeVolume is two parity groups, with a hostile name wherever a name can be.
type fakeVolume struct {
	movies, streams int
	asked           int
}

func (v *fakeVolume) Status() volume.Status {
	v.asked++
	s := volume.Status{
		Layout: "track-pair", Admission: "strict", Reason: hostile, LateReads: 7, Room: []volume.Room{{Bitrate: 20e6, Viewers: 12}},
		Upkeep: []volume.Progress{{Task: "relayout", Path: hostile, Done: 1, Total: 4}, {Task: "relayout", Done: 2, Total: 4}},
		Cold:   &volume.ColdStatus{Error: hostile},
	}
	for i := range 6 {
		s.Disks = append(s.Disks, volume.DiskStatus{Path: hostile, Profile: hostile, State: diskStates[i], Group: i / 3, Parity: i%3 == 2})
	}
	for i := range v.streams {
		s.Streams = append(s.Streams, volume.StreamStatus{
			Path: fmt.Sprint("/", hostile, "/", hostile, i), Bitrate: 8e6, Guaranteed: true, BufferedS: 2, Head: &volume.Spot{Group: i % 2},
		})
	}
	return s
}

func (*fakeVolume) Groups() []volume.DiskGroup {
	zones := []volume.DiskZone{{Size: 2e12, RateMBs: 200}, {Size: 1e12, RateMBs: 100}}
	return []volume.DiskGroup{{Disks: []int{0, 1, 2}, Zones: zones}, {Disks: []int{3, 4, 5}, Zones: zones}}
}

func (v *fakeVolume) Library() (movies []volume.Movie) {
	v.asked++
	each := int64(6e12) / int64(max(v.movies, 1))
	for i := range v.movies {
		run := layout.Run{Disk: layout.DiskID(i % 2), Physical: geometry.Offset(int64(i) * each), Length: each}
		movies = append(movies, volume.Movie{Ino: volume.Ino(i + 2), Path: fmt.Sprint("/", hostile, " Film ", i), Size: each, Footprint: []layout.Run{run}})
	}
	return movies
}

func ask(s *site, method, url string) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	guard(s.routes(), true).ServeHTTP(w, httptest.NewRequest(method, url, nil))
	return w
}

func get(t *testing.T, s *site, route string) string {
	t.Helper()
	w := ask(s, http.MethodGet, "http://localhost"+route)
	if w.Code != http.StatusOK {
		t.Fatalf("%s: %d %s", route, w.Code, w.Body)
	}
	return w.Body.String()
}

func TestGuard(t *testing.T) {
	s := newSite(&fakeVolume{}, "/m")
	for request, want := range map[string]int{
		"GET http://localhost:9/":                              200,
		"HEAD http://127.0.0.1/page.js":                        200,
		"GET http://[::1]/metrics":                             200,
		"GET http://[::1]:80/?movie=x":                         200,
		"GET http://other.example/":                            403,
		"GET http://localhost.example/metrics":                 403,
		"GET http://127.0.0.1.example/part/live":               403,
		"POST http://localhost/":                               405,
		"DELETE http://localhost/metrics":                      405,
		"GET http://localhost/stop":                            404,
		"GET http://localhost/page.html":                       404,
		"GET http://localhost/?q=" + strings.Repeat("x", 2000): 400,
	} {
		method, url, _ := strings.Cut(request, " ")
		if w := ask(s, method, url); w.Code != want || !strings.HasPrefix(w.Header().Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%.60s: got %d with %v, want %d", request, w.Code, w.Header(), want)
		}
	}
}

func TestNamesStayText(t *testing.T) {
	s := newSite(&fakeVolume{movies: 3, streams: 2}, "/"+hostile)
	for _, route := range []string{"/", "/part/live", "/part/platters", "/part/library"} {
		page := get(t, s, route+"?movie=2&q=%3Cimg+src%3Dx")
		if strings.Contains(page, "<img src=x") || strings.ContainsAny(page, "\x1b\u202e\ufffd") || strings.Contains(page, `"'&`) {
			t.Errorf("%s has the name as it came", route)
		}
		if !strings.Contains(html.UnescapeString(page), text.Escape(hostile)) {
			t.Errorf("%s does not show the name", route)
		}
		// The template marks what it refuses so, and the policy would block the others.
		if bad := regexp.MustCompile(`ZgotmplZ|NaN|style=|https?:`).FindString(page); bad != "" {
			t.Errorf("%s holds %q", route, bad)
		}
	}
}

func TestALargeLibraryStaysCheap(t *testing.T) {
	v := &fakeVolume{movies: 5000, streams: 60}
	s := newSite(v, "/m")
	if page := get(t, s, "/"); len(page) > 2<<20 || !strings.Contains(page, "The first 100 of 5,000 movies") {
		t.Errorf("the page has %d bytes, or miscounts", len(page))
	}
	s.shelf.at = time.Now().Add(time.Hour) // however slow the machine
	s.history.add(s.history.latest().Status, time.Now().Add(time.Hour))
	if found := get(t, s, "/part/library?q=4999+FILM"); strings.Count(found, "<li>") != 1 || !strings.Contains(found, "?movie=5001") {
		t.Errorf("the search found %s", found)
	}
	// The last movie lies at the hub of the second group, whose offsets count two disks.
	if _, chosen, _ := strings.Cut(get(t, s, "/part/platters?movie=5001"), `id="platter-1"`); !regexp.MustCompile(`class="chosen">.*A66\.0 `).MatchString(chosen) {
		t.Error("the chosen movie is not drawn in the innermost ring")
	}
	get(t, s, "/metrics")
	if v.asked != 2 {
		t.Errorf("the volume was asked %d times, want once for its status and once for its movies", v.asked)
	}
}

func TestAVolumeThatHangsDoesNotLookWell(t *testing.T) {
	v := &fakeVolume{}
	s := newSite(v, "/m")
	s.history.add(v.Status(), time.Now().Add(-time.Minute))
	if w := ask(s, http.MethodGet, "http://localhost/metrics"); w.Code != http.StatusServiceUnavailable {
		t.Errorf("got %d", w.Code)
	}
}

func TestHistoryIsBounded(t *testing.T) {
	var h history
	for i := range 3 * chartLooks {
		h.add(volume.Status{Disks: []volume.DiskStatus{{Busy: volume.DiskTime{Guaranteed: float64(i) / 2}}}}, time.Unix(int64(i), 0))
	}
	if busy := h.latest().busy; len(busy) != chartLooks || busy[0].Sum() != 0.5 {
		t.Errorf("got %v", busy)
	}
}

func TestMetrics(t *testing.T) {
	few, many := get(t, newSite(&fakeVolume{streams: 1}, "/m"), "/metrics"), get(t, newSite(&fakeVolume{streams: 60, movies: 60}, "/m"), "/metrics")
	if strings.Count(few, "\n") != strings.Count(many, "\n") {
		t.Error("the number of series depends on the streams")
	}
	for _, want := range []string{
		`reelfs_streams{service="guaranteed"} 60`, `reelfs_streams{service="best-effort"} 0`, `reelfs_late_reads_total 7`,
		`reelfs_streams_bytes_per_second{service="guaranteed"} 6e+07`, `reelfs_room_viewers{bitrate="20000000"} 12`,
		`reelfs_disk_state{disk="2",state="failed"} 1`, `reelfs_disk_state{disk="2",state="ok"} 0`, `reelfs_upkeep_done_bytes{task="relayout"} 3`,
	} {
		if !strings.Contains(many, "\n"+want+"\n") {
			t.Errorf("there is no %s", want)
		}
	}
	if problems, err := promlint.New(strings.NewReader(many)).Lint(); len(problems) > 0 || err != nil {
		t.Error(problems, err)
	}
	manual, err := os.ReadFile("../../../docs/monitoring.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range regexp.MustCompile(`# TYPE (\S+)`).FindAllStringSubmatch(many, -1) {
		if !strings.HasPrefix(m[1], "reelfs_") || !strings.Contains(string(manual), "`"+m[1]+"`") {
			t.Errorf("%s is misnamed, or not in the manual", m[1])
		}
	}
}
