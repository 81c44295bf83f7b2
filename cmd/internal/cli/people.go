package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"connectsync/cmd/internal/export"
	"connectsync/hashing"
	"connectsync/worker"
)

// hashOf takes an address or its hash. The error does not quote it.
func hashOf(scheme hashing.Scheme, text string) (string, error) {
	if hash, err := scheme.Parse(strings.TrimSpace(text)); err == nil {
		return hash, nil
	}
	return export.Hash(scheme, text)
}

// progress reports on a reading of the directory that takes over two seconds.
func (a *app) progress() worker.Progress {
	shown := time.Now()
	return func(share float64) {
		if time.Since(shown) >= 2*time.Second {
			shown = time.Now()
			a.notef("Reading the directory: %.0f%%", 100*share)
		}
	}
}

// namesOf returns what a dead letter may call a person by. Either argument may be empty.
func namesOf(ctx context.Context, in *instance, address, userID string) (names []string, err error) {
	var given, known string
	if address != "" {
		if given, err = hashOf(in.cfg.Destination.Info().Scheme, address); err != nil {
			return nil, usage(fmt.Errorf("--address: %w", err))
		}
	}
	if userID != "" && in.cfg.Directory {
		known, err = in.HashOf(ctx, userID)
	}
	return slices.DeleteFunc([]string{given, userID, known}, func(name string) bool { return name == "" }), err
}
