package store

import (
	"errors"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"reelfs/layout"
)

func TestSuperblockKeepsAPlan(t *testing.T) {
	sb := testSuperblock()
	sb.journal = anchor{Start: superArea + LabelArea, Whole: 1, Reached: point{Generation: 1}}
	sb.Zoning = layout.Zoning{Policy: layout.VARB, Bands: []layout.Band{{To: 1 << 18, Block: 9000}, {From: 1 << 19, To: 1 << 20, Block: 7000}}}
	sb.Patience = time.Minute
	p, err := sb.encode()
	must(t, err)
	got, err := decodeSuperblock(p)
	must(t, err)
	if diff := cmp.Diff(sb, got, cmp.AllowUnexported(sb)); diff != "" || p[32] != roPlan {
		t.Errorf("features %#x: %s", p[32], diff)
	}

	sb.Zoning.Bands[1].From = 0
	p, err = sb.encode()
	must(t, err)
	if _, err := decodeSuperblock(p); !errors.Is(err, ErrDamaged) {
		t.Errorf("overlapping bands gave %v", err)
	}
}
