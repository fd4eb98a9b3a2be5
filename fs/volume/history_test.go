package volume

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"syscall"
)

// era is what a program knows of a volume after one of its steps. Its numbers
// count steps.
type era struct {
	step  string
	names map[string]Ino
	// data holds the regular files. Its slices are never changed.
	data map[Ino][]byte
	// No crash may take the names back beyond namesSafe, or a file beyond safe.
	namesSafe int
	safe      map[Ino]int
	// If these names survive, no file may go back beyond its renamed.
	renamed map[Ino]int
}

func (e era) next(step string) era {
	e.step, e.names, e.data, e.safe, e.renamed = step, maps.Clone(e.names), maps.Clone(e.data), maps.Clone(e.safe), maps.Clone(e.renamed)
	return e
}

// history begins with the empty volume.
type history []era

// allNames returns every path of a volume.
func allNames(v *Volume) map[string]Ino {
	names := map[string]Ino{}
	var walk func(string, Ino)
	walk = func(path string, dir Ino) {
		for _, e := range must(v.List(dir))[2:] {
			if names[path+e.Name] = e.Ino; e.Mode&syscall.S_IFMT == syscall.S_IFDIR {
				walk(path+e.Name+"/", e.Ino)
			}
		}
	}
	walk("", Root)
	return names
}

// judge returns an error unless v is what a crash may leave once done steps
// have ended, and perhaps one more has begun.
func (h history) judge(v *Volume, done int) error {
	promise, names := h[done], allNames(v)
	h = h[:min(done+2, len(h))]
	found := slices.IndexFunc(h[promise.namesSafe:], func(e era) bool { return maps.Equal(e.names, names) })
	if found < 0 {
		return fmt.Errorf("the names %v are those of no step from %d on", names, promise.namesSafe)
	}
	then := h[promise.namesSafe+found]
	for path, ino := range names {
		if _, regular := then.data[ino]; !regular {
			continue
		}
		if err := judgeFile(v, ino, h.versions(ino, max(promise.safe[ino], then.renamed[ino])), nil); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}

// versions returns a file's contents from a step on, the latest first.
func (h history) versions(ino Ino, from int) (all [][]byte) {
	for _, e := range slices.Backward(h[from:]) {
		if data, ok := e.data[ino]; ok {
			all = append(all, data)
		}
	}
	return all
}

// judgeFile requires a size among those of the versions, and each byte to be
// that of one of them. It passes a failed read to excuse, if that is set.
func judgeFile(v *Volume, ino Ino, versions [][]byte, excuse func(error)) error {
	size, byLength := int(must(v.GetAttr(ino)).Size), func(a, b []byte) int { return len(a) - len(b) }
	if least, most := len(slices.MinFunc(versions, byLength)), len(slices.MaxFunc(versions, byLength)); size < least || size > most {
		return fmt.Errorf("it has %d bytes, want %d to %d", size, least, most)
	}
	h, err := v.OpenFile(ino)
	if err != nil && excuse != nil {
		excuse(err)
		return nil
	} else if err != nil {
		return err
	}
	defer h.Close()
	buffer := make([]byte, v.block)
	for at := 0; at < size; at += len(buffer) {
		got := buffer[:min(len(buffer), size-at)]
		switch n, err := h.ReadAt(got, int64(at)); {
		case err != nil && excuse != nil:
			excuse(err)
		case err != nil:
			return err
		case n != len(got):
			return fmt.Errorf("a read at %d is short", at)
		default:
			if wrong := firstStranger(got, at, versions); wrong >= 0 {
				return fmt.Errorf("byte %d of %d is neither old nor new", wrong, size)
			}
		}
	}
	return nil
}

// firstStranger returns the offset of a byte that no version has there, or -1.
func firstStranger(got []byte, at int, versions [][]byte) int {
	if slices.ContainsFunc(versions, func(v []byte) bool { return bytes.HasPrefix(v[min(at, len(v)):], got) }) {
		return -1
	}
	half := len(got) / 2
	if half == 0 {
		return at
	}
	if wrong := firstStranger(got[:half], at, versions); wrong >= 0 {
		return wrong
	}
	return firstStranger(got[half:], at+half, versions)
}
