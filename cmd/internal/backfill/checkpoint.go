package backfill

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"
)

// purpose is what a checkpoint is good for. To start over is always safe, so
// one for another purpose is merely set aside.
type purpose struct {
	Version     int    `json:"v"`
	Destination string `json:"destination"`
	Operation   string `json:"operation"`
	AsOf        string `json:"as_of"`
}

type checkpointJSON struct {
	purpose
	checkpoint
}

type checkpointFile struct {
	path    string // empty if progress is not recorded
	purpose purpose
	saved   checkpoint
}

func newCheckpointFile(o *Options) *checkpointFile {
	operation := o.op().String()
	if o.Resend {
		operation += " again" // the rows that an ordinary run has finished may have cost no call
	}
	return &checkpointFile{path: o.Checkpoint, purpose: purpose{1, o.Destination.Name(), operation, o.AsOf.UTC().Format(time.RFC3339Nano)}}
}

// load returns where to resume. An error says why that is the first row.
func (f *checkpointFile) load() (checkpoint, error) {
	if f.path == "" {
		return checkpoint{}, nil
	}
	var stored checkpointJSON
	switch content, err := os.ReadFile(f.path); {
	case errors.Is(err, fs.ErrNotExist):
		return checkpoint{}, nil
	case err != nil || json.Unmarshal(content, &stored) != nil || stored.Version == 0:
		// It may be someone's data, named by mistake.
		err = fmt.Errorf("%s cannot be read as a checkpoint, so it is left alone and progress is not recorded", f.path)
		f.path = ""
		return checkpoint{}, err
	case stored.purpose != f.purpose:
		return checkpoint{}, fmt.Errorf("%s is for another destination, operation or --as-of", f.path)
	}
	f.saved = stored.checkpoint
	return f.saved, nil
}

// save replaces the file whole. After one failure it tries no more.
func (f *checkpointFile) save(c checkpoint) error {
	if f.path == "" || c == f.saved {
		return nil
	}
	content, err := json.Marshal(checkpointJSON{f.purpose, c})
	if err == nil {
		err = os.WriteFile(f.path+".new", append(content, '\n'), 0o600)
	}
	if err == nil {
		err = os.Rename(f.path+".new", f.path)
	}
	f.saved = c
	if err != nil {
		f.path = ""
	}
	return err
}

func (f *checkpointFile) remove() {
	if f.path != "" {
		_ = os.Remove(f.path) // it exists only if progress was ever recorded
	}
}
