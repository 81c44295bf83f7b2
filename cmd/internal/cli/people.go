package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"connectsync/cmd/internal/export"
	"connectsync/hashing"
	"connectsync/hashing/phone"
	"connectsync/worker"
)

// isNumber reports whether text is meant for a phone number, which only an audience takes.
func isNumber(scheme hashing.Scheme, text string) bool {
	_, notHash := scheme.Parse(text)
	return scheme == hashing.Audiences && notHash != nil && !strings.Contains(text, "@") && hashing.MayMentionNumber(text)
}

// keyOf takes an address, a phone number, or the hash or key of one. The error does not quote it.
func (in *instance) keyOf(text string) (string, error) {
	scheme := in.cfg.Destination.Info().Scheme
	if digest, isKey := hashing.CutPhoneKey(strings.TrimSpace(text)); isKey || isNumber(scheme, text) {
		region, _ := phone.NewRegion(in.cfg.Events.PhoneRegion) // the worker has checked it
		return region.Key(digest)
	}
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
		if given, err = in.keyOf(address); err != nil {
			return nil, usage(fmt.Errorf("--address: %w", err))
		}
	}
	if userID != "" && in.cfg.Directory {
		known, err = in.HashOf(ctx, userID)
	}
	return slices.DeleteFunc([]string{given, userID, known}, func(name string) bool { return name == "" }), err
}
