package sim

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const (
	// MaxTraces bounds the memory that a library's traces take.
	MaxTraces = 1000
	// A shorter movie is read whole at its start, again and again.
	minTraceSeconds = 10
)

// LoadTraces reads a trace file, or a folder's .txt files in order of name.
func LoadTraces(path string) ([]Trace, error) {
	paths, err := tracePaths(path)
	if err != nil {
		return nil, traceError(path, err)
	}
	traces := make([]Trace, len(paths))
	for i, path := range paths {
		if traces[i], err = loadTrace(path); err != nil {
			return nil, traceError(path, err)
		}
	}
	return traces, nil
}

func traceError(path string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err // it would repeat the path, unquoted
	}
	return fmt.Errorf("cannot use %q as a trace: %w", path, err)
}

func tracePaths(path string) ([]string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	var paths []string
	for _, e := range entries {
		// macOS leaves a hidden "._" twin beside each file that it copies.
		if name := e.Name(); !e.IsDir() && name[0] != '.' && strings.EqualFold(filepath.Ext(name), ".txt") {
			paths = append(paths, filepath.Join(path, name))
		}
	}
	if len(paths) == 0 || len(paths) > MaxTraces {
		return nil, fmt.Errorf("the folder holds %d .txt files: give one with 1 to %d, or name the files", len(paths), MaxTraces)
	}
	return paths, nil
}

func loadTrace(path string) (Trace, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	trace, err := readTrace(f)
	if err == nil && len(trace) < minTraceSeconds {
		return nil, fmt.Errorf("it lasts only %d s: give at least %d lines, one for each second", len(trace), minTraceSeconds)
	}
	return trace, err
}
