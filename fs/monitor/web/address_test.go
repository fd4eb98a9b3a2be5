package web

import "testing"

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		"8080": "127.0.0.1:8080", ":8080": "127.0.0.1:8080", "LocalHost:80": "127.0.0.1:80", "[::1]:1": "[::1]:1",
		"0.0.0.0:65535": "0.0.0.0:65535", "[::ffff:127.0.0.1]:9": "127.0.0.1:9",
	} {
		if got, err := ParseAddress(text); err != nil || got.String() != want {
			t.Errorf("%q: got %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "0", "65536", "-1", "+80", "http", "127.0.0.1", "::1", "nas:80", "http://localhost:80", "80 "} {
		if got, err := ParseAddress(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

// A daemon is given the address in words, and must read the same.
func FuzzParseAddress(f *testing.F) {
	f.Add("8080")
	f.Add("[fe80::1%eth0]:80")
	f.Fuzz(func(t *testing.T, text string) {
		if first, err := ParseAddress(text); err == nil {
			if second, err := ParseAddress(first.String()); second != first {
				t.Errorf("%q is %v, and then %v, %v", text, first, second, err)
			}
		}
	})
}
