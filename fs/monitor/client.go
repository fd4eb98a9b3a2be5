package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync/atomic"

	"reelfs/fs/volume"
)

// Client talks to the daemon of one mount.
type Client struct {
	mount Mount
	dirs  []string
	http  http.Client
	// pid is the daemon that answered first. Once the mount is gone, its
	// device number and socket can pass to another.
	pid atomic.Int32
}

// NewClient returns a client for m. It connects at each call.
func NewClient(m Mount) *Client {
	c := &Client{mount: m, dirs: socketDirs(m.owner)}
	c.http.Transport = &http.Transport{DialContext: c.dial, DisableKeepAlives: true}
	return c
}

// Status returns the state of the mount.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return get[Status](ctx, c, "/status")
}

// Map returns where a file lies.
func (c *Client) Map(ctx context.Context, ino volume.Ino) (volume.FileMap, error) {
	return get[volume.FileMap](ctx, c, fmt.Sprintf("/map/%d", ino))
}

// Watch asks to be told of the daemon's end. The function that it returns
// waits until the volume is closed, and returns the daemon's result. Cancel
// ctx to stop watching.
func (c *Client) Watch(ctx context.Context) (wait func() error, err error) {
	body, err := c.call(ctx, http.MethodGet, "/wait")
	if err != nil {
		return nil, err
	}
	return func() error {
		defer body.Close()
		return follow(body, func(progress) {})
	}, nil
}

// Stop asks the daemon to close the volume and end, whoever still uses it.
func (c *Client) Stop(ctx context.Context) error {
	body, err := c.call(ctx, http.MethodPost, "/stop")
	if err != nil {
		return err
	}
	return body.Close()
}

func get[T document](ctx context.Context, c *Client, route string) (T, error) {
	var doc T
	body, err := c.call(ctx, http.MethodGet, route)
	if err != nil {
		return doc, err
	}
	defer body.Close()
	if err := json.NewDecoder(body).Decode(&doc); err != nil {
		return doc, fmt.Errorf("cannot read the answer of the daemon of %q: %w", c.mount.Dir, err)
	}
	return doc, nil
}

func (c *Client) call(ctx context.Context, method, route string) (io.ReadCloser, error) {
	return c.send(ctx, method, route, nil)
}

func (c *Client) send(ctx context.Context, method, route string, body io.Reader) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://reelfs"+route, body)
	if err != nil {
		return nil, err
	}
	response, err := c.http.Do(request)
	if err != nil {
		if withURL, ok := errors.AsType[*url.Error](err); ok {
			err = withURL.Err
		}
		return nil, c.unreachable(err)
	}
	if response.StatusCode != http.StatusOK {
		defer response.Body.Close()
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 4096))
		return nil, errors.New(strings.TrimSpace(string(reason)))
	}
	return response.Body, nil
}

func (c *Client) unreachable(cause error) error {
	switch me := os.Geteuid(); {
	case c.mount.Dead():
		return fmt.Errorf("the daemon of %q has died: mount it again, or clear it with \"reelfs unmount\"", c.mount.Dir)
	case me != 0 && me != c.mount.owner:
		return fmt.Errorf("%q was mounted by user %d: run this as that user or as root", c.mount.Dir, c.mount.owner)
	default:
		return fmt.Errorf("cannot reach the daemon of %q: %w", c.mount.Dir, cause)
	}
}

func (c *Client) dial(context.Context, string, string) (net.Conn, error) {
	var first error
	for _, dir := range c.dirs {
		conn, err := c.dialIn(dir)
		if err == nil {
			return conn, nil
		}
		if first == nil {
			first = err
		}
	}
	return nil, first
}

func (c *Client) dialIn(dir string) (net.Conn, error) {
	if err := checkPrivate(dir, c.mount.owner); err != nil {
		return nil, err
	}
	path := socketPath(dir, c.mount)
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path})
	if err != nil {
		return nil, err
	}
	daemon, err := peer(conn)
	switch {
	case err != nil:
	case int(daemon.Uid) != c.mount.owner:
		err = fmt.Errorf("%q is served by user %d, not by the mount's owner", path, daemon.Uid)
	case !c.pid.CompareAndSwap(0, daemon.Pid) && c.pid.Load() != daemon.Pid:
		err = fmt.Errorf("%q now belongs to another mount", path)
	default:
		return conn, nil
	}
	conn.Close()
	return nil, err
}
