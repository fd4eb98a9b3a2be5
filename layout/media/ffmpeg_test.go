package media

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"reelfs/layout/internal/mediatest"
)

func ffmpeg(t *testing.T, dir, args string) []byte {
	t.Helper()
	fields := strings.Fields(args)
	for i := range fields {
		fields[i] = strings.Replace(fields[i], "@", dir+"/", 1)
	}
	return run(t, "ffmpeg", fields...)
}

// scenes is a picture whose noise, and so its bit rate, comes and goes.
const scenes = "-f lavfi -i testsrc2=s=32x32:r=10,noise=alls=80:allf=t:enable='lt(mod(t,47),9)' -f lavfi -i sine=r=16000 "

func TestTenMinutesAgreeWithFFprobe(t *testing.T) {
	dir := t.TempDir()
	subtitles := "1\n00:00:01,000 --> 00:00:02,000\nfirst\n\n2\n00:10:20,000 --> 00:10:25,000\nafter the end\n"
	if err := os.WriteFile(filepath.Join(dir, "late.srt"), []byte(subtitles), 0o600); err != nil {
		t.Fatal(err)
	}
	ffmpeg(t, dir, scenes+"-t 600 -c:v libx264 -preset ultrafast -bf 2 -g 50 -qp 20 -c:a libmp3lame -q:a 9 -compression_level 9 @h264.mp4")
	const remux, mpeg2 = "-i @h264.mp4 -c copy ", "-i @h264.mp4 -c:v mpeg2video -q:v 2 -bf 2 "
	const subtitled = "-i @h264.mp4 -i @late.srt -c copy "
	cases := []struct {
		name, container, args string
	}{
		{"last.mp4", "mp4", subtitled + "-c:s mov_text -timecode 01:00:00:00"},
		{"first.mp4", "mp4", remux + "-movflags faststart"},
		{"cut.mp4", "mp4", "-ss 3 " + remux},
		{"delayed.mp4", "mp4", "-i @h264.mp4 -itsoffset 7 -i @h264.mp4 -map 0:v -map 1:a -c copy"},
		{"fragmented.mp4", "mp4", remux + "-movflags frag_keyframe+empty_moov"},
		{"half-fragmented.mp4", "mp4", remux + "-movflags frag_keyframe+omit_tfhd_offset"},
		{"pcm.mov", "mp4", remux + "-c:a pcm_s16le"},
		{"cues.mkv", "matroska", subtitled},
		{"live.mkv", "matroska", remux + "-live 1"},
		{"vp8.webm", "matroska", "-i @h264.mp4 -an -c:v libvpx -deadline realtime -cpu-used 16"},
		{"plain.ts", "mpeg-ts", remux},
		{"wraps.ts", "mpeg-ts", remux + "-output_ts_offset 95200"},
		{"bluray.m2ts", "m2ts", remux + "-c:a ac3_fixed -ar 32000 -b:a 32k"},
		{"mpeg1.mpg", "mpeg-ps", mpeg2 + "-c:a copy"},
		{"dvd.vob", "mpeg-ps", mpeg2 + "-c:a ac3_fixed -ar 32000 -b:a 64k"},
		{"indexed.avi", "avi", mpeg2 + "-c:a copy"},
		{"piped.avi", "avi", mpeg2 + "-c:a pcm_u8 -seekable 0"},
		{"h264.flv", "flv", remux + "-c:a pcm_alaw -ar 8000"},
		{"theora.ogv", "ogg", "-i @h264.mp4 -c:v libtheora -q:v 7 -c:a flac -compression_level 0"},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(dir, c.name)
			ffmpeg(t, dir, c.args+" @"+c.name)
			got := mustIndex(t, readFile(t, path))
			if got.Container != c.container {
				t.Errorf("container %q, want %q", got.Container, c.container)
			}
			checkAgreement(t, got, probe(t, path), 1)
		})
	}
}

// Only a long, large file is indexed by its cues.
func TestRealCuesAgreeWithFFprobe(t *testing.T) {
	t.Parallel()
	const cluster = 4
	dir := t.TempDir()
	ffmpeg(t, dir, "-f lavfi -i color=s=64x64:r=1,noise=alls=99:allf=t -t 1500 -c:v libx264 -preset ultrafast -qp 0 -pix_fmt yuv444p -vf scale=96:96 -g 4 @long.mkv")
	path := filepath.Join(dir, "long.mkv")
	data := readFile(t, path)
	meter := &mediatest.Meter{File: bytes.NewReader(data)}
	got, err := Index(t.Context(), meter, int64(len(data)))
	if err != nil || meter.Blocks > 2*spotChecks {
		t.Fatalf("read %d blocks of %d bytes: %v", meter.Blocks, len(data), err)
	}
	checkAgreement(t, got, probe(t, path), cluster)
}

func TestJoinedFilesPlayInTurn(t *testing.T) {
	for _, muxer := range []string{"mpegts", "vob", "flv -c:a adpcm_swf -ar 11025", "matroska -c:v mpeg4 -c:a mp2", "ogg -c:v libtheora -c:a flac"} {
		t.Run(strings.Fields(muxer)[0], func(t *testing.T) {
			t.Parallel()
			part := ffmpeg(t, "", scenes+"-t 8 -f "+muxer+" -")
			one, three := mustIndex(t, part), mustIndex(t, slices.Repeat(part, 3))
			if off := (three.Duration - 3*one.Duration).Seconds(); off < -1 || off > 1 {
				t.Fatalf("one lasts %v, three last %v", one.Duration, three.Duration)
			}
			if due := three.Due[11]; due <= int64(len(part)) || due >= 2*int64(len(part)) {
				t.Errorf("second 11 ends at byte %d, outside the second part of %d bytes", due, len(part))
			}
		})
	}
}
