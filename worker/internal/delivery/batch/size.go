package batch

const (
	// A limit is raised after so many successes at it. The number grows while
	// raised limits fail, and shrinks while they work.
	minPatience, maxPatience = 16, 256
	// minFailingSize is the smallest call whose size is ever suspected.
	minFailingSize = 8
)

// sizeLimit remembers a size above which calls keep failing, as when a proxy or
// a slow link cuts large requests off.
//
// The sign of that is a failure, then only much smaller successes, and then a
// large failure again. An outage does not look so, as the calls that succeed
// after it grow. Nor does one bad account, as the calls that fail shrink.
type sizeLimit struct {
	limit  int // 0 is none
	proven int // the largest success under this limit

	lastFailed  int
	largestGood int // since that failure
	successes   int // at the limit
	patience    int // 0 until a raised limit has failed
}

func (s *sizeLimit) of(size int) int {
	if s.limit > 0 {
		return min(s.limit, size)
	}
	return size
}

func (s *sizeLimit) succeeded(size int) {
	s.largestGood, s.proven = max(s.largestGood, size), max(s.proven, size)
	if s.limit == 0 || size < s.limit {
		return
	}
	switch s.successes++; {
	case s.patience == 0 && s.successes >= 2:
		s.limit, s.successes = 2*s.limit, 0 // the failures may have been chance
	case s.patience > 0 && s.successes >= s.patience:
		s.limit, s.successes, s.patience = s.limit+s.limit/4+1, 0, max(s.patience/2, minPatience)
	}
}

func (s *sizeLimit) failed(size int) {
	switch smaller := min(size, s.lastFailed); {
	case s.limit > 0 && size > s.proven:
		s.limit, s.patience = s.proven, min(max(4*s.patience, minPatience), maxPatience)
	case s.largestGood > 0 && smaller >= minFailingSize && 2*s.largestGood <= smaller+1:
		s.limit, s.proven, s.patience = s.largestGood, s.largestGood, 0
	}
	s.lastFailed, s.largestGood, s.successes = size, 0, 0
}
