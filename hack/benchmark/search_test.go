package main

import "testing"

func upTo(limit int, trials *int) func(int) (bool, error) {
	return func(n int) (bool, error) {
		*trials++
		return n <= limit, nil
	}
}

func TestMostFindsTheLimitFromAnyGuess(t *testing.T) {
	for limit := range 300 {
		for _, guess := range []int{0, 1, 26, 66, 260, limit} {
			var trials int
			held, failed, _ := most(0, guess, upTo(limit, &trials))
			if held > limit || failed <= limit || failed-held > stepFor(max(guess, 1)) || trials > 20 || guess == limit && trials > 2 {
				t.Fatalf("limit %d, guess %d: %d held and %d failed, in %d trials", limit, guess, held, failed, trials)
			}
		}
	}
}

func TestALoserCostsOneTrial(t *testing.T) {
	var trials int
	if held, _, _ := most(46, 48, upTo(40, &trials)); held != 46 || trials != 1 {
		t.Errorf("got %d in %d trials", held, trials)
	}
}

func TestConfirmTakesTheWorstWay(t *testing.T) {
	var trials int
	if held, failed, _ := confirm(66, 68, upTo(70, &trials), upTo(64, &trials)); held != 64 || failed != 66 {
		t.Errorf("%d held and %d failed, want 64 and 66", held, failed)
	}
}
