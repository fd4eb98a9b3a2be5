package cold

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"reelfs/layout/geometry"
)

const (
	maxURL       = 4096
	maxCount     = 1024
	maxDuration  = 24 * time.Hour
	basePatience = 30 * time.Second
)

// The errors of this file quote nothing of the URL: any part could be a secret.
var (
	errURL         = errors.New("not a cold store's URL: write it like file:///mnt/tape or s3://bucket/prefix")
	errCredentials = errors.New("a cold store's URL must not hold credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
)

// settings are what a URL's query says. Zero stands for not given.
type settings struct {
	rate                 geometry.Rate
	drives, jobs         int
	switchTime, patience time.Duration
	endpoint, region     string
}

func parseURL(text string) (*url.URL, settings, error) {
	var set settings
	if len(text) > maxURL {
		return nil, set, fmt.Errorf("a cold store's URL is at most %d bytes long", maxURL)
	}
	u, err := url.Parse(text)
	switch {
	case err != nil:
		return nil, set, errURL
	// A slash in a secret key moves the rest of "KEY:SECRET@" into the path.
	case u.User != nil, u.Scheme == "s3" && strings.Contains(u.Host, ":") && strings.Contains(text, "@"):
		return nil, set, errCredentials
	case u.Fragment != "":
		return nil, set, errors.New("a cold store's URL has no fragment: write # as %23")
	case u.Scheme == "file" && u.Host == "" && filepath.IsAbs(u.Path):
	case u.Scheme == "s3" && u.Host != "" && !strings.Contains(u.Host, ":"):
	default:
		return nil, set, errURL
	}
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, set, errors.New("malformed settings in the cold store's URL: write them like ?rate=20M&drives=1")
	}
	for key, values := range query {
		if len(values) > 1 {
			return nil, set, errors.New("the cold store's URL gives a setting twice: remove one")
		}
		if err := set.add(u.Scheme, key, values[0]); err != nil {
			return nil, set, err
		}
	}
	return u, set, nil
}

func (s *settings) add(scheme, key, value string) error {
	var ok bool
	var want string
	switch {
	case key == "rate":
		rate, err := geometry.ParseRate(value)
		s.rate, ok, want = rate, err == nil, "a rate like 20Mbit or 2.5MB/s"
	case key == "drives", key == "jobs":
		n, err := strconv.Atoi(value)
		ok, want = err == nil && n >= 1 && n <= maxCount, fmt.Sprintf("a number from 1 to %d", maxCount)
		if key == "drives" {
			s.drives = n
		} else {
			s.jobs = n
		}
	case key == "switch":
		d, err := time.ParseDuration(value)
		s.switchTime, ok, want = d, err == nil && d >= 0 && d <= maxDuration, "a time like 80s, at most 24h"
	case key == "patience":
		d, err := time.ParseDuration(value)
		s.patience, ok, want = d, err == nil && d > 0 && d <= maxDuration, "a time like 30s, above 0 and at most 24h"
	case key == "endpoint" && scheme == "s3":
		s.endpoint, ok, want = value, value != "", "an address like https://host:9000"
	case key == "region" && scheme == "s3":
		s.region, ok, want = value, plainWord.MatchString(value), "a name like us-east-1"
	default:
		return errors.New("unknown setting in the cold store's URL: there are rate, drives, switch, jobs and patience, and for s3 endpoint and region")
	}
	if !ok {
		return fmt.Errorf("the cold store's %s= takes %s", key, want)
	}
	return nil
}

// parseEndpoint reads HOST[:PORT], with https unless http:// precedes it.
func parseEndpoint(text string) (*url.URL, error) {
	if strings.Contains(text, "@") {
		return nil, errCredentials
	}
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" ||
		strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "" {
		return nil, errors.New("not an S3 endpoint: write it like https://host:9000, with no path")
	}
	return u, nil
}
