package settings

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"connectsync/worker/audience"
)

// Audiences returns the list that the settings name, or nil.
func (s *Settings) Audiences() (*audience.List, error) { return s.audiences() }

func (s *Settings) readAudiences() (*audience.List, error) {
	path := s.api.audiencesFile
	switch {
	case path == "":
		return nil, nil
	case s.api.audienceID != "":
		return nil, errors.New("--audiences takes the place of --audience-id: put that ID in the list, and unset it")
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
	return list, nil
}
