package send

import (
	"context"
	"iter"
)

// Feed passes a sequence on in groups, and closes the channel after the last.
func Feed[T any](ctx context.Context, all iter.Seq2[T, error], groups chan<- []T) error {
	const size = 500
	group := make([]T, 0, size)
	flush := func() error {
		select {
		case groups <- group:
			group = make([]T, 0, size)
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for item, err := range all {
		group = append(group, item)
		if err == nil && len(group) == size {
			err = flush()
		}
		if err != nil {
			return err
		}
	}
	if err := flush(); err != nil {
		return err
	}
	close(groups)
	return nil
}

// All returns a list as Feed takes it.
func All[T any](list []T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for i := 0; i < len(list) && yield(list[i], nil); i++ {
		}
	}
}
