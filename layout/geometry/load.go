package geometry

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// maxProfileBytes bounds a profile file, so that an image named by mistake is
// not read to its end.
const maxProfileBytes = 1 << 20

// LoadProfile returns the built-in profile of this name, or else reads the file.
func LoadProfile(nameOrPath string) (Profile, error) {
	if p, ok := Builtin(strings.ToLower(strings.TrimSpace(nameOrPath))); ok {
		return p, nil
	}
	data, err := readHead(nameOrPath, maxProfileBytes+1)
	if err != nil {
		cause := "no such built-in name or file"
		if pathErr, ok := errors.AsType[*os.PathError](err); ok && !errors.Is(err, os.ErrNotExist) {
			cause = pathErr.Err.Error()
		}
		return Profile{}, fmt.Errorf("disk profile %.200q: %s: choose one of %s, or a JSON profile file",
			nameOrPath, cause, strings.Join(BuiltinNames(), ", "))
	}
	p, err := ParseProfile(data)
	if err != nil {
		return Profile{}, fmt.Errorf("disk profile %.200q: %w", nameOrPath, err)
	}
	if p.Name == "" {
		p.Name = "custom"
	}
	return p, nil
}

func readHead(path string, n int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, n))
}

// ParseProfile reads a profile file of at most 1 MiB and 256 zones, in UTF-8 or
// UTF-16. It refuses unknown fields, which are most likely misspellings.
func ParseProfile(data []byte) (Profile, error) {
	if len(data) > maxProfileBytes {
		return Profile{}, errors.New("over 1 MiB is too large for a profile: name a JSON file that lists the disk's zones")
	}
	text := ToUTF8(data)
	// The decoder would garble a name in a legacy code page without a word.
	if !utf8.Valid(text) {
		return Profile{}, errors.New("the file is not UTF-8 or UTF-16 text: save the profile as UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	var f profileForm
	if err := decoder.Decode(&f); err != nil {
		return Profile{}, explainJSON(err, text)
	}
	// DOS tools end a file with Ctrl-Z.
	if rest := bytes.TrimLeft(text[decoder.InputOffset():], " \t\r\n\x1a"); len(rest) > 0 {
		return Profile{}, fmt.Errorf("line %d: text follows the profile: remove it", lineAt(text, int64(len(text)-len(rest))))
	}
	if err := f.validate(); err != nil {
		return Profile{}, err
	}
	return f.profile(), nil
}

// ToUTF8 undoes what Windows editors and PowerShell do to a text file. JSON
// starts with an ASCII character, so a zero byte betrays UTF-16 without a BOM.
func ToUTF8(data []byte) []byte {
	var order binary.ByteOrder
	switch {
	case len(data) < 2:
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		order = binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		order = binary.BigEndian
	}
	if order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		data = []byte(string(utf16.Decode(units)))
	}
	return bytes.TrimLeft(data, "\ufeff")
}

// explainJSON words a decoder's error in the file's terms rather than Go's.
func explainJSON(err error, text []byte) error {
	if e, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not valid JSON (%w): correct it there", lineAt(text, e.Offset-1), e)
	}
	if e, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		want := map[reflect.Kind]string{
			reflect.Float64: "a number, without quotes", reflect.String: "text in quotes",
			reflect.Slice: "a list in [ ]", reflect.Struct: "an object in { }",
		}[e.Type.Kind()]
		field := "the profile"
		if e.Field != "" {
			field = fmt.Sprintf("%q", e.Field)
		}
		return fmt.Errorf("line %d: %s cannot be this %.40s: write %s", lineAt(text, e.Offset-1), field, e.Value, want)
	}
	const fields = "name, rpm, seek {min_ms, max_ms, zone_ms} and zones [{size_mb, rate_mb_s}]"
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("the file is empty: write a JSON object with " + fields)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the file ends too early: close every bracket and quote")
	}
	return fmt.Errorf("%.80s: a profile has %s", strings.TrimPrefix(err.Error(), "json: "), fields)
}

func lineAt(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:max(0, min(offset, int64(len(text))))], []byte("\n"))
}
