package settings

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"connectsync/hashing/phone"
	"connectsync/worker/audience"
)

// Audiences returns the list that the settings name, or nil.
func (s *Settings) Audiences() (*audience.List, error) { return s.audiences() }

func (s *Settings) readAudiences() (*audience.List, error) {
	path := s.api.audiencesFile
	if path == "" {
		return nil, nil
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("--audiences takes a YAML file: %w", err)
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.LimitReader(file, audience.MaxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("--audiences takes a YAML file: %w", err)
	}
	list, err := audience.Parse(text)
	if err != nil {
		prefix := "--audiences: " + path + ": "
		return nil, errors.New(prefix + strings.ReplaceAll(err.Error(), "\n", "\n"+prefix))
	}
	if id := s.api.audienceID; id != "" && !slices.ContainsFunc(list.Audiences(), func(a audience.Audience) bool { return a.ID == id }) {
		return nil, errors.New("--audiences takes the place of --audience-id, which it does not list: add that audience, or unset the ID")
	}
	return list, nil
}

// PhoneRegion returns where a number with no country code is read.
func (s *Settings) PhoneRegion() (phone.Region, error) {
	region, err := phone.NewRegion(s.worker.Events.PhoneRegion)
	if err != nil {
		return region, fmt.Errorf("--phone-region: %w", err)
	}
	return region, nil
}
