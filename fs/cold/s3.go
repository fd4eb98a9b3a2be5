package cold

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"regexp"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

const (
	// A Put holds one part in memory. Parts grow for objects above 156 GiB.
	minPart   = 16 << 20
	maxParts  = 10_000
	maxObject = 5 << 40
	attempts  = 4
	abortTime = 5 * time.Second
)

var plainWord = regexp.MustCompile(`^[\w.-]{1,64}$`)

// A bucket holds objects under a prefix on an S3 server.
type bucket struct {
	client       *minio.Core
	name, prefix string
}

func newBucket(name, prefix string, set settings) (*bucket, error) {
	if s3utils.CheckValidBucketName(name) != nil {
		return nil, errors.New("not a bucket's name: it has 3 to 63 letters, digits, dots and hyphens")
	}
	endpoint, err := parseEndpoint(cmp.Or(set.endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "s3.amazonaws.com"))
	if err != nil {
		return nil, err
	}
	secure := endpoint.Scheme == "https"
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	// The store's patience decides, and behind a tape it may be minutes.
	transport.ResponseHeaderTimeout = 0
	client, err := minio.NewCore(endpoint.Host, &minio.Options{
		// No instance metadata: reelfs talks only to the server that it was given.
		Creds: credentials.NewChainCredentials([]credentials.Provider{
			&credentials.EnvAWS{}, &credentials.EnvMinio{}, &credentials.FileAWSCredentials{},
		}),
		Secure:     secure,
		Transport:  transport,
		Region:     cmp.Or(set.region, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		MaxRetries: attempts,
	})
	if err != nil {
		return nil, errors.New("not an S3 endpoint: write it like https://host:9000")
	}
	return &bucket{client, name, prefix}, nil
}

// explain names the cause of an error. It leaves out the server's own words,
// which can quote the request's credentials.
func explain(err error) error {
	if err == nil {
		return nil
	}
	reply, ok := errors.AsType[minio.ErrorResponse](err)
	if !ok {
		if e, ok := errors.AsType[*url.Error](err); ok {
			err = e.Err
		}
		return fmt.Errorf("%w: %.200q: check the endpoint and the network", errUnreachable, err.Error())
	}
	switch reply.Code {
	case "NoSuchKey":
		return fmt.Errorf("%w: check the bucket and the prefix", errMissing)
	case "NoSuchBucket":
		return errors.New("missing bucket: create it, or correct the URL")
	case "InvalidObjectState":
		return fmt.Errorf("%w: restore it from its archive storage class", errFrozen)
	case "InvalidRange":
		return fmt.Errorf("%w: the object ends before the range", errShort)
	case "PreconditionFailed":
		return errors.New("the object was replaced during the read: try again")
	case "AuthorizationHeaderMalformed", "InvalidRegion", "PermanentRedirect":
		return errors.New("wrong region: set region= in the URL")
	case "RequestTimeTooSkewed":
		return errors.New("this machine's clock and the server's differ: set them")
	// The last is how versitygw reports an unknown key.
	case "AccessDenied", "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "XAdminUserNotFound":
		return fmt.Errorf("%w (%s): check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and their rights", errDenied, reply.Code)
	}
	answer := strings.TrimSpace(fmt.Sprintf("the server answers %d %s", reply.StatusCode, plainWord.FindString(reply.Code)))
	if reply.StatusCode >= http.StatusInternalServerError {
		return fmt.Errorf("%w: %s", errUnreachable, answer)
	}
	return errors.New(answer)
}

// A part is an upload's body, which the client rewinds to retry.
type part struct {
	io.ReadSeeker
	size     int64
	md5      string
	progress func()
}

func (p part) Read(into []byte) (int, error) {
	p.progress()
	return p.ReadSeeker.Read(into)
}

func readPart(r io.Reader, size int64, buffer []byte, progress func()) (part, error) {
	data := buffer[:min(size, int64(len(buffer)))]
	_, err := io.ReadFull(r, data)
	sum := md5.Sum(data)
	return part{bytes.NewReader(data), int64(len(data)), base64.StdEncoding.EncodeToString(sum[:]), progress}, err
}

func (b *bucket) put(ctx context.Context, name string, size int64, r io.Reader, progress func()) (err error) {
	if size > maxObject {
		return errors.New("too large: an S3 object holds at most 5 TiB")
	}
	key := path.Join(b.prefix, name)
	// Content-MD5 has the server check each part, so a second hash would add nothing.
	options := minio.PutObjectOptions{DisableContentSha256: true}
	buffer := make([]byte, min(size, max(minPart, size/maxParts+1)))
	if size <= minPart {
		p, err := readPart(r, size, buffer, progress)
		if err != nil {
			return err
		}
		_, err = b.client.PutObject(ctx, b.name, key, p, size, p.md5, "", options)
		return explain(err)
	}
	upload, err := b.client.NewMultipartUpload(ctx, b.name, key, options)
	if err != nil {
		return explain(err)
	}
	defer func() {
		if err != nil {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortTime)
			defer cancel()
			// Delete gets what this misses.
			_ = b.client.AbortMultipartUpload(ctx, b.name, key, upload)
		}
	}()
	var parts []minio.CompletePart
	for left := size; left > 0; left -= int64(len(buffer)) {
		p, err := readPart(r, left, buffer, progress)
		if err != nil {
			return err
		}
		sent, err := b.client.PutObjectPart(ctx, b.name, key, upload, len(parts)+1, p, p.size,
			minio.PutObjectPartOptions{Md5Base64: p.md5, DisableContentSha256: true})
		if err != nil {
			return explain(err)
		}
		parts = append(parts, minio.CompletePart{PartNumber: sent.PartNumber, ETag: sent.ETag})
	}
	progress()
	_, err = b.client.CompleteMultipartUpload(ctx, b.name, key, upload, parts, options)
	return explain(err)
}

func (b *bucket) remove(ctx context.Context, name string) error {
	key := path.Join(b.prefix, name)
	err := b.client.RemoveIncompleteUpload(ctx, b.name, key)
	if err != nil && minio.ToErrorResponse(err).Code != "NoSuchUpload" {
		return explain(err)
	}
	err = b.client.RemoveObject(ctx, b.name, key, minio.RemoveObjectOptions{})
	if minio.ToErrorResponse(err).Code == "NoSuchKey" {
		return nil
	}
	return explain(err)
}

func (b *bucket) open(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	d := &download{ctx: ctx, bucket: b, key: path.Join(b.prefix, name), at: offset, end: offset + length}
	return d, d.request()
}

// A download is a ranged read that resumes where it broke.
type download struct {
	ctx       context.Context
	bucket    *bucket
	key, etag string
	at, end   int64
	body      io.ReadCloser
}

func (d *download) request() error {
	var options minio.GetObjectOptions
	options.Set("Range", fmt.Sprintf("bytes=%d-%d", d.at, d.end-1))
	if d.etag != "" {
		options.Set("If-Match", `"`+d.etag+`"`)
	}
	body, info, header, err := d.bucket.client.GetObject(d.ctx, d.bucket.name, d.key, options)
	if err != nil {
		return explain(err)
	}
	// A server may answer a range with the whole object.
	first, last := int64(0), info.Size-1
	if given := header.Get("Content-Range"); given != "" {
		_, err = fmt.Sscanf(given, "bytes %d-%d/", &first, &last)
	}
	switch {
	case err != nil || first != d.at:
		err = errors.New("the server ignores ranges: check the endpoint, and any proxy before it")
	case last < d.end-1:
		err = fmt.Errorf("%w: the object ends %d bytes early", errShort, d.end-1-last)
	default:
		d.body, d.etag = body, info.ETag
		return nil
	}
	body.Close()
	return err
}

func (d *download) Read(p []byte) (int, error) {
	for attempt := 1; ; attempt++ {
		n, err := d.body.Read(p)
		if d.at += int64(n); n > 0 || err == nil {
			return n, nil
		}
		d.body.Close()
		if attempt == attempts {
			return 0, fmt.Errorf("%w: the connection broke %d times at byte %d: check the network", errShort, attempts, d.at)
		}
		if err := d.request(); err != nil {
			return 0, err
		}
	}
}

// Close has nothing to do: it follows the end of the context, which ends the request.
func (d *download) Close() error { return nil }
