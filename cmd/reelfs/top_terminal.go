package main

import (
	"bufio"
	"io"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	// The other screen, no cursor and no wrapping: a terminal may think a name wider than we do.
	takeScreen    = "\x1b[?1049h\x1b[?25l\x1b[?7l"
	restoreScreen = "\x1b[?7h\x1b[?25h\x1b[?1049l"
)

// terminal is a screen, and its keyboard if in is one.
type terminal struct {
	in, out *os.File
	taken   bool
	// saved is the keyboard's mode to go back to.
	saved *unix.Termios
}

// take gets the whole screen, and keys as they are pressed. Ctrl-C and Ctrl-Z still send their signals.
func (t *terminal) take() {
	if mode, err := unix.IoctlGetTermios(int(t.in.Fd()), unix.TCGETS); err == nil {
		if !t.taken {
			t.saved = new(*mode)
		}
		mode.Lflag &^= unix.ICANON | unix.ECHO
		mode.Cc[unix.VMIN], mode.Cc[unix.VTIME] = 1, 0
		_ = unix.IoctlSetTermios(int(t.in.Fd()), unix.TCSETS, mode) // keys then need Enter
	}
	if !t.taken {
		_, _ = t.out.WriteString(takeScreen) // show reports a screen that has gone
	}
	t.taken = true
}

func (t *terminal) restore() {
	if !t.taken {
		return
	}
	t.taken = false
	// These fail only if the terminal has gone.
	_, _ = t.out.WriteString(restoreScreen)
	if t.saved != nil {
		_ = unix.IoctlSetTermios(int(t.in.Fd()), unix.TCSETS, t.saved)
	}
}

// show replaces the screen in one write, which does not flicker.
func (t *terminal) show(lines []string) error {
	if !t.taken {
		return nil
	}
	_, err := t.out.WriteString("\x1b[H\x1b[K" + strings.Join(lines, "\r\n\x1b[K"))
	return err
}

type key int

const (
	quitKey key = iota + 1
	upKey
	downKey
	pageUpKey
	pageDownKey
	homeKey
	endKey
)

// keyCodes leaves out the two bytes with which an escape sequence begins, and marks it with ^.
var keyCodes = map[string]key{
	"q": quitKey, "Q": quitKey, "k": upKey, "^A": upKey, "j": downKey, "^B": downKey,
	"b": pageUpKey, "^5~": pageUpKey, " ": pageDownKey, "^6~": pageDownKey,
	"g": homeKey, "^H": homeKey, "^1~": homeKey, "G": endKey, "^F": endKey, "^4~": endKey,
}

// keys delivers what is pressed, for as long as the process lives.
func (t *terminal) keys() <-chan key {
	keys := make(chan key)
	if t.saved != nil {
		go readKeys(t.in, func(k key) { keys <- k })
	}
	return keys
}

func readKeys(r io.Reader, press func(key)) {
	const longestCode = 16
	code := ""
	for in := bufio.NewReader(r); ; {
		b, err := in.ReadByte()
		switch {
		case err != nil:
			return
		case b == '\x1b':
			code = "\x1b"
		case code == "\x1b" && (b == '[' || b == 'O'):
			code = "^"
		case strings.HasPrefix(code, "^") && b >= '0' && b <= '?' && len(code) < longestCode:
			code += string(b)
		default:
			if k, known := keyCodes[strings.TrimPrefix(code, "\x1b")+string(b)]; known {
				press(k)
			}
			code = ""
		}
	}
}
