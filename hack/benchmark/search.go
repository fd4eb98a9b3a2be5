package main

// stepFor returns the resolution of a search near n: about 3%.
func stepFor(n int) int { return max((n+16)/33, min(n/16, 2), 1) }

// most returns the largest count that holds, to within a step, and the
// smallest that was seen to fail. A count of low is known to hold. The search
// strides away from a guess, because a good one then costs just two trials.
func most(low, guess int, holds func(int) (bool, error)) (held, failed int, err error) {
	n := max(guess, low+1)
	step := stepFor(n)
	for tried, stride := 0, step; failed == 0 || failed-low > step; tried++ {
		ok, err := holds(n)
		if err != nil {
			return 0, 0, err
		}
		if tried > 1 {
			stride *= 2
		}
		if ok {
			low, n = n, n+stride
		} else {
			failed, n = n, n-stride
		}
		if failed > 0 && (n <= low || n >= failed) {
			n = (low + failed) / 2
		}
		if low == 0 {
			step = min(step, stepFor(n))
		}
	}
	return low, failed, nil
}

// confirm lowers a count until it holds in every way. A way that fails is
// searched downwards, and the earlier ways are taken to hold for fewer viewers too.
func confirm(held, failed int, ways ...func(int) (bool, error)) (int, int, error) {
	for _, holds := range ways {
		for stride := stepFor(held); held > 0; stride += stepFor(held) {
			ok, err := holds(held)
			if err != nil {
				return 0, 0, err
			}
			if ok {
				break
			}
			held, failed = max(held-stride, 0), held
		}
	}
	return held, failed, nil
}
